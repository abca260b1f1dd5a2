# `make fuzz`: libFuzzer, under ASan and UBSan, on the parsers of untrusted input. A finding is
# saved in $(BUILD)/fuzz/, and the fuzzer of that name replays it.

PACKAGES_fuzz += $(PACKAGES_cli) clang libclang-rt-dev

FUZZ := $(BUILD)/fuzz
FUZZERS := reader inspect settings
FUZZ_CC ?= clang
FUZZ_SECONDS ?= 12
FUZZ_SEED ?= 1
FUZZ_FLAGS := -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

FUZZ_READER_SOURCES := $(filter-out cli/commands/% cli/launch/% cli/shake/%,$(CLI_SOURCES)) \
    $(FORMAT_SOURCES) shim/base/text.c
fuzz_seeds_reader := tests/cli/fixtures $(FUZZ)/seeds
fuzz_seeds_inspect := $(FUZZ)/inspect-seeds
fuzz_seeds_settings := tests/fuzz/settings-seeds

$(FUZZ)/objects/%.o: %.c
	@mkdir -p $(@D)
	$(FUZZ_CC) -std=c11 $(BASE_FLAGS) $(CLI_CFLAGS) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link \
	    -MMD -MP -c -o $@ $<

.SECONDEXPANSION:
$(FUZZ)/reader $(FUZZ)/inspect: $(FUZZ_READER_SOURCES:%.c=$(FUZZ)/objects/%.o) $$(CLI_EXTRA_OBJS)
$(FUZZ)/reader $(FUZZ)/inspect: $(FUZZ)/objects/tests/fuzz/fields.o
$(FUZZ)/settings: $(SETTINGS_SOURCES:%.c=$(FUZZ)/objects/%.o)
$(FUZZERS:%=$(FUZZ)/%): $(FUZZ)/%: $(FUZZ)/objects/tests/fuzz/%.o
	$(FUZZ_CC) $(FUZZ_FLAGS) -fsanitize=fuzzer -o $@ $^ $(CLI_LIBS)

$(FUZZ)/write_seed: tests/fuzz/write_seed.c $(wildcard shim/format/*.h)
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -o $@ $<

# A checksum refuses any change to a packed fixture, so only this seed gets the latest format fuzzed.
$(FUZZ)/seeds/current.mx: $(FUZZ)/write_seed $(CLI)
	@mkdir -p $(@D)
	$< >$@
	$(CLI) report $@ >/dev/null

fuzz-reader: $(FUZZ)/seeds/current.mx

$(FUZZ)/write_core: tests/fuzz/write_core.c $(filter $(BUILD)/cli/live/% %/symbols/roots.o,$(CLI_OBJS))
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(CLI_CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS)

# Each is named after an algorithm and a scene, and must show its deadlock. Only x86-64 reads cores.
FUZZ_CORES := glibc.cycle glibc.rwlock-cycle glibc.join-cycle glibc.handler ticket.cycle
FUZZ_CORES := $(if $(filter x86_64%,$(shell $(CC) -dumpmachine)),$(FUZZ_CORES:%=$(fuzz_seeds_inspect)/%))

$(FUZZ_CORES): $(fuzz_seeds_inspect)/%: $(FUZZ)/write_core $(BUILD)/tests/inspect/programs/hung $(CLI) $(LIB)
	@mkdir -p $(@D)
	{ $(if $(filter glibc.%,$*),,MX_ALGO=$(basename $*) LD_PRELOAD=$(LIB)) \
	    $(word 2,$^) $(subst .,,$(suffix $*)) | $< >$@; } 2>/dev/null
	$(CLI) inspect $@ | grep -q DEADLOCK

$(fuzz_seeds_inspect)/proc.%:
	@mkdir -p $(@D)
	cat /proc/self/$* >$@

fuzz-inspect: $(FUZZ_CORES) $(addprefix $(fuzz_seeds_inspect)/proc.,maps status syscall)

.PHONY: fuzz $(FUZZERS:%=fuzz-%)
fuzz: $(FUZZERS:%=fuzz-%) ## fuzz the readers of recordings, cores and settings (FUZZ_SECONDS=12 each)

# G_SLICE: the sanitizers cannot see into GLib's own allocator. A large quarantine would spend the
# time on page faults.
$(FUZZERS:%=fuzz-%): fuzz-%: $(FUZZ)/%
	@rm -rf $<-corpus && mkdir $<-corpus
	@G_SLICE=always-malloc G_DEBUG=fatal-warnings ASAN_OPTIONS=quarantine_size_mb=16 $< \
	    -seed=$(FUZZ_SEED) -max_total_time=$(FUZZ_SECONDS) -timeout=20 -malloc_limit_mb=256 \
	    -artifact_prefix=$<- $<-corpus $(fuzz_seeds_$*) 2>$<.log || \
	    { tail -n 60 $<.log >&2; exit 1; }
	@echo "fuzz $*: $$(tail -n 1 $<.log)"
