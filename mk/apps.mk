TEST_PACKAGES_apps += memcached pigz python3 rocksdb-tools sysbench xz-utils zstd
TEST_PACKAGES_apps += bind9-libs libcap2 libsystemd0
# These hold the servers' programs, and unlike the full packages start no service.
TEST_PACKAGES_apps += mariadb-server-core redis-tools $(if $(shell command -v node),,nodejs)
PACKAGES_test-apps = $(call test_packages,apps)

SEPARATE_SUITES += apps
TEST_SOURCES_apps += tests/shim/run.c tests/record/recording.c shim/format/measure.c
TEST_SOURCES_apps += tests/cli/driver.c
TEST_LIBS_apps += -ljansson
TEST_PACKAGES_apps += $(PACKAGES_cli)
TEST_NEEDS_apps += $(LIB) $(CLI) $(BUILD)/tests/shim/programs/libwitness.so

# BIND is only unpacked: installing it would start a name server, and AppArmor would keep that
# binary from the test's files. It needs the libraries of its very version, so the installed
# bind9-libs serves only to bring in their dependencies.
TEST_NEEDS_apps += $(BUILD)/bind/named

$(BUILD)/bind/named:
	rm -rf $(@D) && mkdir -p $(@D)
	cd $(@D) && apt-get -qq download bind9 bind9-libs
	cd $(@D) && for package in *.deb; do dpkg-deb -x $$package . || exit; done
	cd $(@D) && ln -s usr/lib/*-linux-* libraries && ln -s usr/sbin/named named && touch named

.PHONY: test-apps

test-apps: ## run real programs under every algorithm (FILTER='apps/pigz*' for one)
	@$(MAKE) --no-print-directory test SUITES=apps
