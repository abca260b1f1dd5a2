# The tests on aarch64. An arm64 host has no cross compiler for itself: its own answers to the name.

ifneq ($(shell uname -m),aarch64)
AARCH64_COMPILERS := g++-aarch64-linux-gnu gcc-aarch64-linux-gnu libc6-dev-arm64-cross
else
AARCH64_COMPILERS := g++
endif
PACKAGES_test-aarch64 += $(PACKAGES_cli) $(AARCH64_COMPILERS) binutils python3 qemu-user util-linux
PACKAGES_test-aarch64-command += $(AARCH64_COMPILERS) cpio debian-archive-keyring mmdebstrap \
    pkgconf qemu-system-arm

AARCH64_BUILD := $(BUILD)/aarch64
AARCH64_MAKE = $(MAKE) --no-print-directory BUILD=$(AARCH64_BUILD) \
    CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++

.PHONY: aarch64-lib aarch64-suites test-aarch64 test-aarch64-command

aarch64-lib:
	@+$(AARCH64_MAKE) lib

test-aarch64: $(LIB) $(CLI) aarch64-lib ## cross-build for aarch64 and run the examples under qemu
	@+$(AARCH64_MAKE) $(EXAMPLES:$(BUILD)/%=$(AARCH64_BUILD)/%)
	@tests/cross/run $(BUILD) $(AARCH64_BUILD) $(ALGOS)

# The command and its suites need more libraries than the cross compiler has, and take them from
# the root of the machine that will run them. They are not optimised, which halves the build.
AARCH64_MACHINE := $(AARCH64_BUILD)/machine
AARCH64_ROOT := $(abspath $(AARCH64_MACHINE))/root
AARCH64_LIBS := $(AARCH64_ROOT)/usr/lib/aarch64-linux-gnu
AARCH64_SUITES := $(if $(filter command line,$(origin SUITES)),$(SUITES),cli inspect)

$(AARCH64_MACHINE)/root.cpio: tests/cross/make-root
	@tests/cross/make-root $(@D)

aarch64-suites: $(AARCH64_MACHINE)/root.cpio aarch64-lib
	@+PKG_CONFIG_SYSROOT_DIR=$(AARCH64_ROOT) \
	    PKG_CONFIG_SYSTEM_INCLUDE_PATH=$(AARCH64_ROOT)/usr/include:/usr/include \
	    PKG_CONFIG_LIBDIR=$(AARCH64_LIBS)/pkgconfig:$(AARCH64_ROOT)/usr/share/pkgconfig \
	    $(AARCH64_MAKE) test-build SUITES='$(AARCH64_SUITES)' CFLAGS='-O0 -g' \
	    CPPFLAGS='-idirafter $(AARCH64_ROOT)/usr/include' \
	    LDFLAGS='--sysroot=$(AARCH64_ROOT) -L$(AARCH64_LIBS) -Wl,-rpath-link,$(AARCH64_LIBS)'

# Each suite has a machine to itself, so that `make -j` runs them side by side.
aarch64-suite-%: aarch64-suites
	@tests/cross/suite $(AARCH64_BUILD) $* '$(FILTER)'

test-aarch64-command: $(AARCH64_SUITES:%=aarch64-suite-%) ## test the command in an emulated aarch64 machine (SUITES and FILTER as for `test`)
