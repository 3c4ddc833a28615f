# Stand-in for CmdStan's makefile: `make /path/to/model` builds /path/to/model.stan.
CMDSTAN_VERSION := 2.39.0
O ?= 3
B := build/O$(O)$(if $(STAN_THREADS),_threads)$(if $(STAN_NO_RANGE_CHECKS),_nochecks)
FLAGS := -std=c++17 -O$(O) -pthread -w -D_REENTRANT -DBOOST_DISABLE_ASSERTS -Iinclude \
  $(if $(STAN_THREADS),-DSTAN_THREADS) $(if $(STAN_NO_RANGE_CHECKS),-DSTAN_NO_RANGE_CHECKS)
LIBS := -Llib -Wl,-rpath,$(CURDIR)/lib -lsundials_cvodes -lsundials_idas -lsundials_kinsol \
  -lsundials_nvecserial -ltbb
MAKEFLAGS += --no-builtin-rules
.DELETE_ON_ERROR:

.PHONY: build
build: $(B)/main.o $(B)/pch.hpp.gch

$(B)/main.o: src/main.cpp
	mkdir -p $(B) && $(CXX) $(FLAGS) -c $< -o $@.$$$$ && mv $@.$$$$ $@

$(B)/pch.hpp.gch:
	mkdir -p $(B) && echo '#include <stan/model/model_header.hpp>' > $(B)/pch.hpp
	$(CXX) $(FLAGS) -x c++-header $(B)/pch.hpp -o $@.$$$$ && mv $@.$$$$ $@

%: %.stan $(B)/main.o $(B)/pch.hpp.gch $(USER_HEADER)
	bin/stanc $(STANCFLAGS) --o=$@.hpp $<
	$(CXX) $(FLAGS) $(CXXFLAGS) -include $(B)/pch.hpp $(if $(USER_HEADER),-include $(USER_HEADER)) \
	  -x c++ $@.hpp -x none $(B)/main.o $(LIBS) -o $@
