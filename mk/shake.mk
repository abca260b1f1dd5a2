# The tests of MX_SHAKE and `mxshim shake`, whose buggy programs the benchmark runs too.

SHAKE_PROGRAMS := $(BUILD)/tests/shake/programs
SHAKE_CORPUS := $(addprefix $(SHAKE_PROGRAMS)/,steps waits guards cycles)

TEST_PACKAGES_shake += $(PACKAGES_cli)
TEST_NEEDS_shake += $(CLI) $(LIB) $(BUILD)/tests/cli/programs/static
TEST_SOURCES_shake += tests/cli/driver.c
TEST_CFLAGS_shake += $(CLI_CFLAGS)
TEST_LIBS_shake += $(CLI_LIBS)

# The tests read line numbers from these programs, whatever CFLAGS says.
$(SHAKE_PROGRAMS)/%: PROGRAM_FLAGS += -g -O1
$(SHAKE_PROGRAMS)/guards: PROGRAM_FLAGS += -O0

PACKAGES_bench += g++
bench bench-smoke: $(SHAKE_CORPUS)
