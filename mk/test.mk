# `make test`: every folder of tests/ that holds a test_*.c becomes one Criterion binary.
#
#   tests/F/test_*.c               $(BUILD)/tests/F/suite, linked with tests/support/*.c
#   tests/F/programs/NAME.c, .cc   $(BUILD)/tests/F/programs/NAME
#   tests/F/programs/libNAME.c     $(BUILD)/tests/F/programs/libNAME.so
#
# Any file in mk/ may add to these:
#   TEST_NEEDS, TEST_NEEDS_F       what is built before any suite runs, or before F's does
#   TEST_PACKAGES_F                the Debian packages that F's suite needs
#   TEST_SOURCES_F, TEST_OBJS_F    more sources (*.c), or finished objects, for F's suite
#   TEST_CFLAGS_F, TEST_LIBS_F     more flags for compiling and for linking F's suite
#   SEPARATE_SUITES                folders that have a target of their own (in a file before this)
#   PROGRAM_FLAGS, PROGRAM_LIBS    the same for a program; set them on its target. Objects among
#                                  its prerequisites are linked in.

test_packages = g++ libcriterion-dev $(foreach folder,$1,$(TEST_PACKAGES_$(folder)))
PACKAGES_test = $(call test_packages,$(SUITES))
PACKAGES_test-build = $(PACKAGES_test)

TEST_FOLDERS := $(sort $(patsubst tests/%/,%,$(dir $(wildcard tests/*/test_*.c))))
TEST_SUPPORT := $(filter-out tests/support/test_%,$(wildcard tests/support/*.c))

# $(call test_programs,F): what tests/F/programs/ is built into.
test_programs = $(foreach source,$(wildcard tests/$1/programs/*.c tests/$1/programs/*.cc), \
    $(BUILD)/$(basename $(source))$(if $(filter lib%,$(notdir $(source))),.so))

# $(call test_objects,F): each suite has objects of its own, because it has flags of its own.
test_objects = $(TEST_OBJS_$1) $(patsubst %.c,$(BUILD)/tests/$1/objects/%.o, \
    $(wildcard tests/$1/test_*.c) $(TEST_SUPPORT) $(TEST_SOURCES_$1))

# Prerequisites written with $$ are expanded after the last file in mk/ has been read.
.SECONDEXPANSION:

define test_folder_rules
$$(BUILD)/tests/$1/objects/%.o: %.c
	@mkdir -p $$(@D)
	$$(CC) $$(C_FLAGS) -DMX_SOURCE_DIR='"$$(CURDIR)"' $$(TEST_CFLAGS_$1) -MMD -MP -c -o $$@ $$<

$$(BUILD)/tests/$1/suite: $$$$(call test_objects,$1)
	$$(CC) $$(CFLAGS) $$(LDFLAGS) -pthread -o $$@ $$^ $$(TEST_LIBS_$1) -lcriterion

.PHONY: test-build-$1
test-build-$1: $$(BUILD)/tests/$1/suite $$(call test_programs,$1) \
    $$$$(TEST_NEEDS) $$$$(TEST_NEEDS_$1)
endef
$(foreach folder,$(TEST_FOLDERS),$(eval $(call test_folder_rules,$(folder))))

test_program_inputs = $(PROGRAM_FLAGS) $(LDFLAGS) -pthread -MMD -MP -MF $@.d -o $@ $< \
    $(filter %.o,$^) $(PROGRAM_LIBS)

define test_program_rules
$$(BUILD)/$1lib%.so: $1lib%.c
	@mkdir -p $$(@D)
	$$(CC) $$(C_FLAGS) -shared -fPIC $$(test_program_inputs)

$$(BUILD)/$1%: $1%.c
	@mkdir -p $$(@D)
	$$(CC) $$(C_FLAGS) $$(test_program_inputs)

$$(BUILD)/$1%: $1%.cc
	@mkdir -p $$(@D)
	$$(CXX) $$(CXX_FLAGS) $$(test_program_inputs)
endef
$(foreach folder,$(wildcard tests/*/programs/),$(eval $(call test_program_rules,$(folder))))

SUITES ?= $(filter-out $(SEPARATE_SUITES),$(TEST_FOLDERS))

.PHONY: test test-build

test-build: $(SUITES:%=test-build-%)

# The suites run one after another, and a failure in one does not hide the rest. Criterion succeeds
# when it has run nothing, so its TAP output is searched for a test that passed.
test: test-build ## run the tests (SUITES=shim for one folder, FILTER='condvar/*' for some tests)
	@failed= ran=; for suite in $(SUITES); do \
	    echo "tests/$$suite"; \
	    program=$(BUILD)/tests/$$suite/suite; \
	    $$program --tap=$$program.tap $(if $(FILTER),--filter '$(FILTER)') $(TEST_ARGS) || \
	        failed="$$failed tests/$$suite"; \
	    grep -s '^ok' $$program.tap | grep -qv '# SKIP' && ran=yes; \
	    rm -f $$program.tap; \
	done; \
	[ -z "$$failed" ] || { echo "failed:$$failed" >&2; exit 1; }; \
	[ -n "$$ran" ] || { echo "failed: no test ran" >&2; exit 1; }
