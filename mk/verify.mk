# `make verify`: the model check. docs/verification.md explains it.

PACKAGES_verify += g++ relacy-dev
PACKAGES_schedule = $(PACKAGES_verify)

VERIFY_DIR := $(BUILD)/verify
VERIFIER := $(VERIFY_DIR)/verify
VERIFIER_OBJS := $(patsubst %.cc,$(VERIFY_DIR)/%.o, \
    $(wildcard tests/verify/*.cc tests/verify/checker/*.cc))

VERIFY_MODEL := $(wildcard tests/verify/model/*.c)
VERIFY_SOURCES := $(ALGOS:%=algos/%.c) algos/bounded_line.c shim/posix/cond_private.c shim/base/stamp.c \
    $(wildcard tests/verify/flawed/*.c) \
    $(filter-out %/os.c %/pause.c %/pacing.c,$(wildcard algos/support/*.c algos/rw/*.c))

# CFLAGS and CXXFLAGS are left out: sanitizers and fortified longjmp cannot follow the coroutines.
VERIFY_FLAGS := $(BASE_FLAGS) -g -U_FORTIFY_SOURCE -fcf-protection=none -MMD -MP
# -fno-builtin keeps memset a call. An atomic nested in another shadows a name in the macros.
VERIFY_CFLAGS := -std=gnu11 -Itests/verify/model -O1 -fPIC \
    -fno-builtin -fno-strict-aliasing -fno-semantic-interposition $(VERIFY_FLAGS) -Wno-shadow

VERIFY_CFLAGS += -DMX_TICKET_BITS=4 -DMX_FIRST_BLOCKS=2 -DMX_QUIET_TURNS=1 \
    -DMX_FIRST_SEATS='model_first_seats()'

VERIFY_CODE := $(VERIFY_DIR)/code
VERIFY_OBJS := $(patsubst %.c,$(VERIFY_CODE)/%.o,$(VERIFY_SOURCES) $(VERIFY_MODEL))
VERIFY_LINK = $(CC) -shared -Wl,-Bsymbolic,--wrap=memset,--wrap=memcpy -o $@ $^

$(VERIFY_CODE)/%.o: %.c mk/verify.mk
	@mkdir -p $(@D)
	$(CC) $(VERIFY_CFLAGS) -c -o $@ $<

$(VERIFY_SOURCES:%.c=$(VERIFY_CODE)/%.o): VERIFY_CFLAGS += -fsanitize=thread
$(VERIFY_CODE)/algos/support/pool.o: VERIFY_CFLAGS += \
    $(foreach verb,borrow borrow_large return address,-Dmx_pool_$(verb)=real_pool_$(verb))

$(VERIFY_DIR)/shipped.so: $(VERIFY_OBJS)
	$(VERIFY_LINK)

# Each script in tests/verify/flawed/rooms/ plants one bug in a copy of the change of room.
ROOM_BUGS := $(basename $(notdir $(wildcard tests/verify/flawed/rooms/*.sed)))
ROOM_CHANGE := algos/support/room_change

$(ROOM_BUGS:%=$(VERIFY_DIR)/%.c): $(VERIFY_DIR)/%.c: tests/verify/flawed/rooms/%.sed $(ROOM_CHANGE).c
	@mkdir -p $(@D)
	sed -f $^ >$@

$(ROOM_BUGS:%=$(VERIFY_DIR)/%.o): %.o: %.c mk/verify.mk
	$(CC) $(VERIFY_CFLAGS) -fsanitize=thread -c -o $@ $<

$(ROOM_BUGS:%=$(VERIFY_DIR)/%.so): %.so: %.o $(filter-out %/$(ROOM_CHANGE).o,$(VERIFY_OBJS))
	$(VERIFY_LINK)

$(VERIFIER_OBJS): $(VERIFY_DIR)/%.o: %.cc
	@mkdir -p $(@D)
	$(CXX) -std=c++17 -O2 -flto $(VERIFY_FLAGS) -c -o $@ $<

$(VERIFIER): $(VERIFIER_OBJS)
	$(CXX) -O2 -flto=auto -Wl,--export-dynamic-symbol='model_*' -o $@ $^

.PHONY: verify verify-build schedule

verify-build: $(VERIFIER) $(patsubst %,$(VERIFY_DIR)/%.so,shipped $(ROOM_BUGS))

EFFORT ?= 1

verify: verify-build ## model-check the locks (ONLY='mcs ticket' for some, EFFORT=10 to search further)
	@printf '%s\n' $(or $(ONLY),$$($(VERIFIER) --list)) | \
	    xargs -n 1 -P "$$(nproc)" $(VERIFIER) --effort=$(EFFORT)
	@echo 'verify: every scenario ended as expected'

schedule: verify-build ## print how a flawed lock fails (OF=flawed/lock-one; without OF, all of them)
	@$(VERIFIER) --show $(if $(OF),'$(OF)',flawed tas/overtaken filter/overtaken)
