# `make fuzz`: libFuzzer, under ASan and UBSan, on the two parsers of untrusted input. A finding is
# saved in $(BUILD)/fuzz/, and the fuzzer of that name replays it.

PACKAGES_fuzz += $(PACKAGES_cli) clang libclang-rt-dev

FUZZ := $(BUILD)/fuzz
FUZZ_CC ?= clang
FUZZ_SECONDS ?= 12
FUZZ_SEED ?= 1
FUZZ_FLAGS := -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

FUZZ_READER_SOURCES := $(filter-out cli/commands/% cli/launch/%,$(CLI_SOURCES)) $(FORMAT_SOURCES)
fuzz_seeds_reader := tests/cli/fixtures $(FUZZ)/seeds
fuzz_seeds_settings := tests/fuzz/settings-seeds

$(FUZZ)/objects/%.o: %.c
	@mkdir -p $(@D)
	$(FUZZ_CC) -std=c11 $(BASE_FLAGS) $(CLI_CFLAGS) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link \
	    -MMD -MP -c -o $@ $<

.SECONDEXPANSION:
$(FUZZ)/reader: $(FUZZ_READER_SOURCES:%.c=$(FUZZ)/objects/%.o) $$(CLI_EXTRA_OBJS)
$(FUZZ)/settings: $(SETTINGS_SOURCES:%.c=$(FUZZ)/objects/%.o)
$(FUZZ)/reader $(FUZZ)/settings: $(FUZZ)/%: $(FUZZ)/objects/tests/fuzz/%.o
	$(FUZZ_CC) $(FUZZ_FLAGS) -fsanitize=fuzzer -o $@ $^ $(CLI_LIBS)

$(FUZZ)/write_seed: tests/fuzz/write_seed.c $(wildcard shim/format/*.h)
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -o $@ $<

# The fixtures are of version 1. A seed that the reader refused would leave version 2 unfuzzed.
$(FUZZ)/seeds/current.mx: $(FUZZ)/write_seed $(CLI)
	@mkdir -p $(@D)
	$< >$@
	$(CLI) report $@ >/dev/null

fuzz-reader: $(FUZZ)/seeds/current.mx

.PHONY: fuzz fuzz-reader fuzz-settings
fuzz: fuzz-reader fuzz-settings ## fuzz the recording reader and the settings parser (FUZZ_SECONDS=12 each)

# G_SLICE: the sanitizers cannot see into GLib's own allocator. A large quarantine would spend the
# time on page faults.
fuzz-reader fuzz-settings: fuzz-%: $(FUZZ)/%
	@rm -rf $<-corpus && mkdir $<-corpus
	@G_SLICE=always-malloc G_DEBUG=fatal-warnings ASAN_OPTIONS=quarantine_size_mb=16 $< \
	    -seed=$(FUZZ_SEED) -max_total_time=$(FUZZ_SECONDS) -timeout=20 -malloc_limit_mb=256 \
	    -artifact_prefix=$<- $<-corpus $(fuzz_seeds_$*) 2>$<.log || \
	    { tail -n 60 $<.log >&2; exit 1; }
	@echo "fuzz $*: $$(tail -n 1 $<.log)"
