"""Parameters that vary by sequence around a median, in non-centred form."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl.stan._composed.sampled import Point, Sampled
from hawkes_ppl.stan._composed.variables import Variable
from hawkes_ppl.stan._priors import Design


@dataclass(frozen=True)
class Pooled:
    """Each element has its own sd and coefficients."""

    variable: Variable
    median: Sampled
    design: Design
    sd_scale: float
    coef_prior: Floats  # [covariate, 2]

    def write(self) -> None:
        program, name, law = self.variable.grid.program, self.variable.name, self.median.law
        count, flat = self.median.variable.count, self.median.variable.flat
        n_sequences = program.given("int<lower=1> S", len(self.design.values), "Sequences.")
        scale = program.given(f"real<lower=0> {name}_sd_prior", self.sd_scale, "Of a half-normal.")
        program.parameters.add(f"vector<lower=0>[{count}] {name}_sd;")
        program.parameters.add(f"matrix[{n_sequences}, {count}] {name}_offsets;")
        program.priors.add(f"target += normal_lpdf({name}_sd | 0, {scale});")
        program.priors.add(f"target += std_normal_lpdf(to_vector({name}_offsets));")
        shifts = f"hawkes_shifts({name}_sd, {name}_offsets)"
        if self.design.names:
            shifts += f" + hawkes_effects({self._write_coefficients(count)})"
        medians = f"to_vector(rep_matrix({flat}, {n_sequences}))"
        if law.is_positive:
            values = f"{medians} .* exp(fmin(fmax({shifts}, -300), 300))"
        elif law.is_share:
            values = f"inv_logit(logit({medians}) + {shifts})"
        else:
            values = f"{medians} + {shifts}"
        definition = f"{self.variable.declaration()} = {self.variable.shaped(values)};"
        program.transformed_parameters.add(definition)

    def _write_coefficients(self, count: str) -> str:
        program, name = self.variable.grid.program, f"{self.variable.name}_coef"
        program.given("int<lower=1> P", len(self.design.names), "Covariates.")
        covariates = program.given("matrix[S, P] covariates", self.design.values)
        comment = "Means and sds."
        prior = program.given(f"array[2] vector[P] {name}_prior", self.coef_prior.T, comment)
        program.parameters.add(f"matrix[P, {count}] {name}_z;")
        program.priors.add(f"target += std_normal_lpdf(to_vector({name}_z));")
        program.transformed_parameters.add(
            f"matrix[P, {count}] {name} = rep_matrix({prior}[1], {count})"
            f" + diag_pre_multiply({prior}[2], {name}_z);"
        )
        return f"{covariates}, {name}"

    def start(self, medians: Floats, moves: Floats) -> tuple[Point, Floats]:
        """`moves` is [1 + covariate + sequence, element]. It also gives all sequences' values."""
        name, law, n = self.variable.name, self.median.law, len(self.design.names)
        effects = self.coef_prior[:, 1] * abs(self.design.values).max(axis=0)
        sds = self.sd_scale * np.exp(moves[0] - 1)
        z = moves[1 : 1 + n] / np.fmax(effects, 1)[:, None]
        point = {f"{name}_sd": sds, f"{name}_offsets": moves[1 + n :]}
        point |= {f"{name}_coef_z": z} if n else {}
        coefficients = self.coef_prior[:, :1] + self.coef_prior[:, 1:] * z
        shifts = sds * moves[1 + n :] + self.design.values @ coefficients
        if law.is_share:
            return point, special.expit(special.logit(medians) + shifts)
        return point, medians * np.exp(shifts) if law.is_positive else medians + shifts
