# The tests of recording and of rules for single mutexes.

TEST_PACKAGES_record += $(PACKAGES_cli) binutils libjemalloc2 mount util-linux

TEST_SOURCES_record += tests/record/recording.c
TEST_NEEDS_record += $(LIB) $(CLI)

# The tests name frames with addr2line, so these flags must win over CFLAGS.
$(BUILD)/tests/record/programs/%: PROGRAM_FLAGS = -g -O2 -fomit-frame-pointer -Wl,--build-id
$(BUILD)/tests/record/programs/wrappers: PROGRAM_FLAGS = -g -O0
