# tests/shim: the library, through really preloaded programs.

TEST_PACKAGES_shim += binutils libjemalloc2

SHIM_TESTS := $(BUILD)/tests/shim
shim_test_objects = $(patsubst %.c,$(SHIM_TESTS)/objects/%.o,$(wildcard tests/shim/$1/*.c))

TEST_SOURCES_shim += tests/shim/run.c $(SHIM_TESTS)/scenario_tests.c
TEST_NEEDS_shim += $(LIB) $(EXAMPLES)
TEST_NEEDS_cli += $(SHIM_TESTS)/programs/scenario

$(SHIM_TESTS)/programs/scenario: $(call shim_test_objects,kit) $(call shim_test_objects,scenarios)

# Each scenario is declared once, and the program that holds them writes their Criterion tests.
$(SHIM_TESTS)/scenario_tests.c: $(SHIM_TESTS)/programs/scenario
	$< --print-tests >$@

$(SHIM_TESTS)/programs/stages: $(call shim_test_objects,kit) $(SHIM_TESTS)/programs/libstages.so
$(SHIM_TESTS)/programs/stages: private PROGRAM_LIBS = \
    -L$(@D) -Wl,-rpath,'$$ORIGIN' -Wl,--no-as-needed -lstages

# The library again, with a lock that does not exclude in the place of one that does.
TEST_NEEDS_shim += $(SHIM_TESTS)/libbroken.so

$(SHIM_TESTS)/broken/tas.o: tests/shim/broken/tas.c
	@mkdir -p $(@D)
	$(CC) $(LIB_CFLAGS) -MMD -MP -c -o $@ $<

$(SHIM_TESTS)/libbroken.so: $(SHIM_TESTS)/broken/tas.o $(LIB)
	$(CC) $< $(filter-out $(BUILD)/algos/tas.o,$(LIB_OBJS)) $(LIB_LDFLAGS) -o $@
