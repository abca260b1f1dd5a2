PACKAGES_test-docs += $(PACKAGES_all) groff-base python3 sysbench

.PHONY: test-docs

test-docs: all ## run the manual's commands, and check its links and man pages
	@BUILD='$(BUILD)' python3 -B tests/docs/check.py
