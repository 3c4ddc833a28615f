int<lower=0> N; // Events, history included.
int<lower=1> S; // Sequences.
vector[N] times;
array[S + 1] int<lower=0, upper=N> bounds;
vector[S] start;
vector[S] end;
int<lower=0, upper=2> log_lik_by; // 0: no log_lik. 1: by sequence. 2: by event, if S is 1.
