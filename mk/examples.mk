PACKAGES_examples += g++

EXAMPLES := $(addprefix $(BUILD)/,$(basename $(wildcard examples/*.c examples/*.cc)))

all: $(EXAMPLES)

$(BUILD)/examples/%: examples/%.c
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(LDFLAGS) -pthread -MMD -MP -o $@ $<

$(BUILD)/examples/%: examples/%.cc
	@mkdir -p $(@D)
	$(CXX) $(CXX_FLAGS) $(LDFLAGS) -pthread -MMD -MP -o $@ $<
