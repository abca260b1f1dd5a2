# `make verify`: the model check. docs/verification.md explains it.

PACKAGES_verify += g++ relacy-dev
PACKAGES_schedule = $(PACKAGES_verify)

VERIFY_DIR := $(BUILD)/verify
VERIFIER := $(VERIFY_DIR)/verify
VERIFIER_OBJS := $(patsubst %.cc,$(VERIFY_DIR)/%.o, \
    $(wildcard tests/verify/*.cc tests/verify/checker/*.cc))

# The code under test is built once for each number of seats.
VERIFY_SEATS := 2 4
VERIFY_MODEL := $(wildcard tests/verify/model/*.c)
VERIFY_SOURCES := $(ALGOS:%=algos/%.c) shim/posix/cond_private.c shim/base/stamp.c \
    $(wildcard tests/verify/flawed/*.c) \
    $(filter-out %/os.c %/pause.c %/pacing.c,$(wildcard algos/support/*.c algos/rw/*.c))

# CFLAGS and CXXFLAGS are left out: sanitizers and fortified longjmp cannot follow the coroutines.
VERIFY_FLAGS := $(BASE_FLAGS) -g -U_FORTIFY_SOURCE -fcf-protection=none -MMD -MP
# -fno-builtin keeps memset a call. An atomic nested in another shadows a name in the macros.
VERIFY_CFLAGS := -std=gnu11 -Itests/verify/model -O1 -fPIC \
    -fno-builtin -fno-strict-aliasing -fno-semantic-interposition $(VERIFY_FLAGS) -Wno-shadow

define verify_build_rules
$(VERIFY_DIR)/seats$1/%.o: %.c mk/verify.mk
	@mkdir -p $$(@D)
	$$(CC) $$(VERIFY_CFLAGS) -DMX_SEATS=$1 -DMX_TICKET_BITS=4 -DMX_FIRST_BLOCKS=2 \
	    -c -o $$@ $$<

$(VERIFY_SOURCES:%.c=$(VERIFY_DIR)/seats$1/%.o): VERIFY_CFLAGS += -fsanitize=thread
$(VERIFY_DIR)/seats$1/algos/support/pool.o: VERIFY_CFLAGS += \
    $(foreach verb,borrow return address,-Dmx_pool_$(verb)=real_pool_$(verb))

$(VERIFY_DIR)/seats$1.so: $(patsubst %.c,$(VERIFY_DIR)/seats$1/%.o,$(VERIFY_SOURCES) $(VERIFY_MODEL))
	$$(CC) -shared -Wl,-Bsymbolic,--wrap=memset,--wrap=memcpy -o $$@ $$^
endef
$(foreach seats,$(VERIFY_SEATS),$(eval $(call verify_build_rules,$(seats))))

$(VERIFIER_OBJS): $(VERIFY_DIR)/%.o: %.cc
	@mkdir -p $(@D)
	$(CXX) -std=c++17 -O2 -flto $(VERIFY_FLAGS) -c -o $@ $<

$(VERIFIER): $(VERIFIER_OBJS)
	$(CXX) -O2 -flto=auto -Wl,--export-dynamic-symbol='model_*' -o $@ $^

.PHONY: verify verify-build schedule

verify-build: $(VERIFIER) $(VERIFY_SEATS:%=$(VERIFY_DIR)/seats%.so)

EFFORT ?= 1

verify: verify-build ## model-check the locks (ONLY='mcs ticket' for some, EFFORT=10 to search further)
	@printf '%s\n' $(or $(ONLY),$$($(VERIFIER) --list)) | \
	    xargs -n 1 -P "$$(nproc)" $(VERIFIER) --effort=$(EFFORT)
	@echo 'verify: every scenario ended as expected'

schedule: verify-build ## print how a flawed lock fails (OF=flawed/lock-one; without OF, all of them)
	@$(VERIFIER) --show $(if $(OF),'$(OF)',flawed tas/overtaken filter/overtaken)
