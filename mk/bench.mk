# `make bench`. `make bench BENCH_ARGS=--help` lists the parts and the knobs.

PACKAGES_bench += libck-dev libnsync-dev memcached pigz python3 rocksdb-tools sysbench util-linux
PACKAGES_bench-smoke = $(PACKAGES_bench)

# One load generator for each lock in tests/bench/load/lock.h.
BENCH_LOADS := $(addprefix $(BUILD)/bench/load/, \
    glibc glibc-adaptive nsync ck-ticket ck-mcs open shut)

$(BUILD)/bench/load/nsync: BENCH_LIBS := -lnsync

$(BENCH_LOADS): $(BUILD)/bench/load/%: $(wildcard tests/bench/load/*.[ch])
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) -DLOCK_$(subst -,_,$*) $(LDFLAGS) -pthread -o $@ $(filter %.c,$^) $(BENCH_LIBS)

BENCH_PYTHON = BUILD='$(BUILD)' ALGOS='$(ALGOS)' python3 -B

.PHONY: bench bench-smoke

bench: $(LIB) $(BENCH_LOADS) ## measure everything, in 15 minutes (PARTS=survey, BENCH_ARGS=--help)
	@$(BENCH_PYTHON) tests/bench/bench.py $(PARTS) $(BENCH_ARGS)

bench-smoke: $(LIB) $(BENCH_LOADS) ## check in seconds that the benchmark itself works
	@$(BENCH_PYTHON) tests/bench/smoke.py
