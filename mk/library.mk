LIB_SOURCES := $(sort $(wildcard algos/*.c algos/*/*.c shim/*/*.c))
LIB_OBJS := $(LIB_SOURCES:%.c=$(BUILD)/%.o)

# initial-exec: any other access to a thread-local may call malloc.
# Unwind tables: cancellation unwinds through the library's frames.
# No -fexceptions, which would link libgcc_s. No LTO but for the files below: it loses .symver.
LIB_CFLAGS = $(C_FLAGS) -fPIC -fvisibility=hidden -ftls-model=initial-exec -fno-strict-aliasing \
	-fasynchronous-unwind-tables -fno-exceptions -fno-lto

# now: lazy binding needs more stack than a small thread has, and may run inside malloc.
LIB_LDFLAGS = -shared -Wl,-soname,libmxshim.so,--version-script=$(BUILD)/exports.map \
	-Wl,-z,now,-z,defs,-z,nodelete $(LIB_LTO) $(LDFLAGS)

# Link-time optimisation inlines each algorithm's trylock and unlock into fast_path.c. Where the
# toolchain cannot do that, they are called.
LIB_LTO := $(shell $(CC) -flto -fPIC -shared -x c /dev/null -o /dev/null 2>/dev/null && echo -flto)
LIB_INLINED := $(ALGOS:%=algos/%) algos/bounded_policy \
    $(addprefix algos/support/,room seating pool wait) shim/entry/fast_path
$(LIB_INLINED:%=$(BUILD)/%.o): LIB_CFLAGS += $(LIB_LTO)

TEST_SOURCES_policy += algos/bounded_policy.c

.PHONY: lib supported-target
all: lib
lib: $(LIB) ## build only the library, which needs just a C compiler

$(LIB): $(LIB_OBJS) $(BUILD)/exports.map
	$(CC) $(LIB_OBJS) $(LIB_LDFLAGS) -o $@

$(LIB_OBJS): $(BUILD)/%.o: %.c VERSION | supported-target
	@mkdir -p $(@D)
	$(CC) $(LIB_CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/exports.map: shim/entry/exports.map.in
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) -E -P -x c $< -o $@

supported-target:
	@$(CC) $(C_FLAGS) -E shim/base/platform.h >/dev/null
