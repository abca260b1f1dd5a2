TEST_PACKAGES_apps += memcached pigz python3 rocksdb-tools sysbench xz-utils zstd
PACKAGES_test-apps = $(call test_packages,apps)

SEPARATE_SUITES += apps
TEST_SOURCES_apps += tests/shim/run.c
TEST_NEEDS_apps += $(LIB) $(BUILD)/tests/shim/programs/libwitness.so

.PHONY: test-apps

test-apps: ## run real programs under every algorithm (FILTER='apps/pigz*' for one)
	@$(MAKE) --no-print-directory test SUITES=apps
