# The tests of recording and of rules for single mutexes.

TEST_PACKAGES_record += $(PACKAGES_cli) binutils libjemalloc2 mount util-linux

TEST_SOURCES_record += tests/record/recording.c shim/format/measure.c
TEST_NEEDS_record += $(LIB) $(CLI)

# The tests name frames with addr2line, so these flags must win over CFLAGS.
$(BUILD)/tests/record/programs/%: PROGRAM_FLAGS = -g -O2 -fomit-frame-pointer -Wl,--build-id
$(BUILD)/tests/record/programs/wrappers: PROGRAM_FLAGS = -g -O0

# The first release's library, to check that its IDs still match. A tarball has no history for it.
FIRST_RELEASE := bb57297
TEST_PACKAGES_record += git
TEST_NEEDS_record += $(BUILD)/first-release/made

$(BUILD)/first-release/made:
	@mkdir -p $(@D)
	if git cat-file -e $(FIRST_RELEASE) 2>/dev/null; then \
	    git archive $(FIRST_RELEASE) | tar -xC $(@D) && \
	    $(MAKE) --silent --no-print-directory -C $(@D) lib BUILD=build; \
	fi
	@touch $@

# glibc 2.34 has no _dl_find_object, so a build for it finds modules in another way.
LOADER_OBJ = $(BUILD)/shim/identity/loader.o
PACKAGES_test-glibc-2.34 = $(call test_packages,record)

$(BUILD)/glibc-2.34/libmxshim.so: $(LIB)
	@mkdir -p $(@D)
	$(CC) $(LIB_CFLAGS) -DMX_WITHOUT_FIND_OBJECT -c shim/identity/loader.c -o $(@D)/loader.o
	$(CC) $(filter-out $(LOADER_OBJ),$(LIB_OBJS)) $(@D)/loader.o $(LIB_LDFLAGS) -o $@

.PHONY: test-glibc-2.34
test-glibc-2.34: test-build-record $(BUILD)/glibc-2.34/libmxshim.so ## test the recorder as it is built for glibc 2.34
	TEST_LIBRARY=glibc-2.34/libmxshim.so $(BUILD)/tests/record/suite $(TEST_ARGS)
