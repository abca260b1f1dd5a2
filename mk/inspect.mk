# The suite of `mxshim inspect`.

TEST_PACKAGES_inspect += $(PACKAGES_cli) binutils gdb libdebuginfod1 musl-tools util-linux
TEST_NEEDS_inspect += $(CLI) $(LIB) $(HUNG_VARIANTS) $(BUILD)/tests/cli/programs/deep
TEST_SOURCES_inspect += tests/cli/driver.c tests/cli/symbol_server.c tests/inspect/subject.c
TEST_OBJS_inspect = $(filter-out %/commands/main.o,$(CLI_OBJS)) $(CLI_EXTRA_OBJS) \
    $(patsubst %.c,$(BUILD)/%.o,$(SETTINGS_SOURCES) $(FORMAT_SOURCES))
TEST_CFLAGS_inspect += $(CLI_CFLAGS)
TEST_LIBS_inspect += $(CLI_LIBS)

INSPECT_PROGRAMS := $(BUILD)/tests/inspect/programs
$(INSPECT_PROGRAMS)/%: PROGRAM_FLAGS += -g -O2

hung_flags_O0 := -O0
hung_flags_framed := -O2 -fno-omit-frame-pointer -fno-plt
hung_flags_static := -O2 -static
HUNG_VARIANTS := $(addprefix $(INSPECT_PROGRAMS)/hung-,O0 framed static)

$(HUNG_VARIANTS): $(INSPECT_PROGRAMS)/hung-%: tests/inspect/programs/hung.c $(wildcard tests/inspect/programs/*.h)
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -g $(hung_flags_$*) -pthread -o $@ $<
