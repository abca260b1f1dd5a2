# The mxshim command: every .c file under cli/, and the objects that other files in mk/ add to
# CLI_EXTRA_OBJS.

PACKAGES_cli += libdw-dev libelf-dev libglib2.0-dev libiberty-dev libjansson-dev pkgconf zlib1g-dev

CLI_SOURCES := $(sort $(wildcard cli/*.c cli/*/*.c))
CLI_OBJS := $(CLI_SOURCES:%.c=$(BUILD)/%.o)

# The library's own way to measure a wait, for those that have not ended, and to add up totals.
FORMAT_SOURCES := shim/format/measure.c shim/format/sums.c

# The library's own parser, so that the command refuses the same settings in the same words.
SETTINGS_SOURCES := $(wildcard shim/base/settings*.c) shim/base/text.c

# Expanded late, so that the library builds without these packages and `make deps` can go first.
PKG_CONFIG ?= pkg-config
CLI_MODULES := glib-2.0 jansson libdw libelf zlib
# cli/compat/glib.h must be found before GLib's own.
CLI_CFLAGS = -isystem cli/compat \
    $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(CLI_MODULES))) \
    -DMX_MULTIARCH='"$(shell $(CC) -print-multiarch)"'
CLI_LIBS = $(shell $(PKG_CONFIG) --libs $(CLI_MODULES)) -liberty

all: $(CLI)

lint: CPPFLAGS += $(CLI_CFLAGS)

$(CLI_OBJS): $(BUILD)/%.o: %.c VERSION
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(CLI_CFLAGS) -MMD -MP -c -o $@ $<

.SECONDEXPANSION:
$(CLI): $(CLI_OBJS) $(patsubst %.c,$(BUILD)/%.o,$(SETTINGS_SOURCES) $(FORMAT_SOURCES)) $$(CLI_EXTRA_OBJS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(CLI_LIBS)

TEST_PACKAGES_cli += $(PACKAGES_cli) binutils dwz libdebuginfod1 man-db musl-tools
TEST_NEEDS_cli += $(CLI) $(LIB) $(CLI_TEST_VARIANTS) $(CLI_SPLIT_VARIANTS) $(CLI_PROGRAMS)/roles-O0
TEST_SOURCES_cli += tests/cli/driver.c tests/cli/sketch.c tests/cli/symbol_server.c
TEST_OBJS_cli += $(addprefix $(BUILD)/cli/,arena.o comparison.o text.o symbols/names.o)
TEST_CFLAGS_cli += $(CLI_CFLAGS)
TEST_LIBS_cli += $(CLI_LIBS) -lm

# The tests read line numbers from these programs, whatever CFLAGS says.
CLI_PROGRAMS := $(BUILD)/tests/cli/programs
$(CLI_PROGRAMS)/%: PROGRAM_FLAGS += -g -O2
$(CLI_PROGRAMS)/static: PROGRAM_FLAGS += -static
$(CLI_PROGRAMS)/vault: $(CLI_PROGRAMS)/libvault.so
$(CLI_PROGRAMS)/vault: private PROGRAM_LIBS += -L$(CLI_PROGRAMS) -lvault -Wl,-rpath,$(abspath $(CLI_PROGRAMS))

# One source, as several compilers' habits would build it.
wrappers_flags_O0 := -O0
wrappers_flags_no-pie := -O2 -no-pie -gdwarf-4
wrappers_flags_no-build-id := -O2 -Wl,--build-id=none
CLI_TEST_VARIANTS := $(addprefix $(CLI_PROGRAMS)/wrappers-,O0 no-pie no-build-id)

$(CLI_TEST_VARIANTS): $(CLI_PROGRAMS)/wrappers-%: tests/cli/programs/wrappers.cc tests/cli/programs/stage.h
	@mkdir -p $(@D)
	$(CXX) $(CXX_FLAGS) $(LDFLAGS) -g $(wrappers_flags_$*) -pthread -o $@ $<

$(CLI_PROGRAMS)/roles-O0: tests/cli/programs/roles.cc tests/cli/programs/stage.h
	@mkdir -p $(@D)
	$(CXX) $(CXX_FLAGS) $(LDFLAGS) -g -O0 -pthread -o $@ $<

# In DWARF 4 and 5. They claim to be built in /nowhere, so that a test can hide their .dwo files.
CLI_SPLIT_VARIANTS := $(addprefix $(CLI_PROGRAMS)/wrappers-split,4 5)

$(CLI_SPLIT_VARIANTS): $(CLI_PROGRAMS)/wrappers-split%: tests/cli/programs/wrappers.cc tests/cli/programs/stage.h
	@mkdir -p $(@D)
	cd $(@D) && $(CXX) $(CXX_FLAGS) -I$(CURDIR) -O2 -g -gdwarf-$* -gsplit-dwarf \
	    -fdebug-prefix-map=$$PWD=/nowhere -c -o $(@F).o $(abspath $<)
	$(CXX) $(CXXFLAGS) $(LDFLAGS) -pthread -o $@ $@.o
