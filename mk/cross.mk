# `make test-aarch64`. An arm64 host has no cross compiler for itself: its own answers to the name.

PACKAGES_test-aarch64 += $(PACKAGES_cli) binutils python3 qemu-user util-linux
ifneq ($(shell uname -m),aarch64)
PACKAGES_test-aarch64 += g++-aarch64-linux-gnu gcc-aarch64-linux-gnu libc6-dev-arm64-cross
else
PACKAGES_test-aarch64 += g++
endif

AARCH64_BUILD := $(BUILD)/aarch64

.PHONY: test-aarch64

test-aarch64: $(LIB) $(CLI) ## cross-build for aarch64 and run the examples under qemu
	@$(MAKE) --no-print-directory BUILD=$(AARCH64_BUILD) \
	    CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ \
	    lib $(EXAMPLES:$(BUILD)/%=$(AARCH64_BUILD)/%)
	@tests/cross/run $(BUILD) $(AARCH64_BUILD) $(ALGOS)
