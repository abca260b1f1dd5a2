# `make bench`. `make bench BENCH_ARGS=--help` lists the parts and the knobs.

PACKAGES_bench += $(PACKAGES_cli)
PACKAGES_bench += libck-dev libnsync-dev memcached pigz python3 rocksdb-tools sysbench util-linux
PACKAGES_bench-smoke = $(PACKAGES_bench)
PACKAGES_bench-publish += python3

# One load generator for each lock in tests/bench/load/lock.h.
BENCH_LOADS := $(addprefix $(BUILD)/bench/load/, \
    glibc glibc-adaptive nsync ck-ticket ck-mcs open shut)

$(BUILD)/bench/load/nsync: BENCH_LIBS := -lnsync

$(BENCH_LOADS): $(BUILD)/bench/load/%: $(wildcard tests/bench/load/*.[ch])
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) -DLOCK_$(subst -,_,$*) $(LDFLAGS) -pthread -o $@ $(filter %.c,$^) $(BENCH_LIBS)

# The same for tests/bench/rwload/lock.h.
BENCH_RWLOADS := $(addprefix $(BUILD)/bench/rwload/,glibc ck-pflock open)

$(BENCH_RWLOADS): $(BUILD)/bench/rwload/%: $(wildcard tests/bench/rwload/*.[ch]) tests/bench/load/load.h
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) -DLOCK_$(subst -,_,$*) $(LDFLAGS) -pthread -o $@ $(filter %.c,$^)

$(BUILD)/bench/holdload: tests/bench/holdload/main.c tests/bench/load/load.h
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -pthread -o $@ $<

$(BUILD)/bench/sizeload: tests/bench/sizeload/main.c
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -pthread -o $@ $<

bench bench-smoke: $(BENCH_RWLOADS) $(BUILD)/bench/holdload $(BUILD)/bench/sizeload
bench bench-smoke: $(BUILD)/tests/cli/programs/order_crowds
bench bench-smoke: $(addprefix $(BUILD)/tests/inspect/programs/,hung family)

BENCH_PYTHON = BUILD='$(BUILD)' ALGOS='$(ALGOS)' python3 -B

.PHONY: bench bench-smoke bench-publish

bench: $(LIB) $(CLI) $(BENCH_LOADS) ## measure everything (PARTS=recording, ONLY='queue 8', BENCH_ARGS=--help)
	@$(BENCH_PYTHON) tests/bench/bench.py $(PARTS) $(if $(ONLY),'--only=$(ONLY)') $(BENCH_ARGS)

bench-smoke: $(LIB) $(CLI) $(BENCH_LOADS) ## check in seconds that the benchmark itself works
	@$(BENCH_PYTHON) tests/bench/smoke.py

bench-publish: ## copy the last run's tables and charts into docs/performance.md (PARTS=recording)
	@$(BENCH_PYTHON) tests/bench/publish.py $(PARTS)
