PACKAGES_demo = $(PACKAGES_cli)

.PHONY: demo

demo: $(LIB) $(CLI) $(BUILD)/examples/starvation $(BUILD)/examples/counter ## show a starved thread: symptom, report, cure and cost
	@scripts/demo $(BUILD)
