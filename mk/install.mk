# Installing and packaging. The scripts in packaging/ take their settings from the environment,
# which carries any path without quoting.

PACKAGES_install = $(PACKAGES_cli)
PACKAGES_uninstall :=
PACKAGES_dist += $(if $(wildcard .git),git)
PACKAGES_deb += $(PACKAGES_cli) binutils dpkg-dev
PACKAGES_test-install += $(PACKAGES_deb) git man-db mount python3 util-linux
PACKAGES_test-fresh += $(PACKAGES_dist) debian-archive-keyring mmdebstrap mount util-linux

PREFIX ?= /usr/local
PACKAGING_TARGETS := install uninstall dist deb test-install test-fresh

.PHONY: $(PACKAGING_TARGETS)
$(PACKAGING_TARGETS): export PREFIX := $(PREFIX)
$(PACKAGING_TARGETS): export DESTDIR := $(DESTDIR)
$(PACKAGING_TARGETS): export MXSHIM_BUILD := $(BUILD)

install: $(LIB) $(CLI) ## install under PREFIX (/usr/local), staged in DESTDIR if that is set
	@packaging/files install

uninstall: ## remove what install put under PREFIX
	@packaging/files uninstall

dist: ## pack the source as build/mxshim-VERSION.tar.gz
	@packaging/tarball

deb: $(LIB) $(CLI) ## make a Debian package in build/
	@packaging/deb

test-install: dist deb $(BUILD)/examples/counter ## install in every way and run the result
	@tests/install/run

RELEASE := trixie

test-fresh: dist ## run the README's two commands in a minimal Debian (RELEASE=trixie; GOAL=verify for another goal)
	@tests/install/fresh $(BUILD)/mxshim-$(VERSION).tar.gz '$(RELEASE)' '$(GOAL)'
