# `make help` lists the targets. Each part of the project keeps its rules in mk/.

BUILD ?= build
VERSION := $(file <VERSION)
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g

# What every file is compiled with, whatever CFLAGS says. Includes are spelt from the top folder.
BASE_FLAGS := -I. -D_GNU_SOURCE -DMX_VERSION='"$(VERSION)"' -Wall -Wextra -Wshadow
C_FLAGS = -std=c11 $(BASE_FLAGS) -Wstrict-prototypes $(CPPFLAGS) $(CFLAGS)
CXX_FLAGS = -std=c++17 $(BASE_FLAGS) $(CPPFLAGS) $(CXXFLAGS)

# The names in the table of algorithms, without `glibc`.
ALGOS := $(shell awk -F'"' '/^ +X/ { print $$2 }' algos/table.h)

LIB := $(BUILD)/libmxshim.so
CLI := $(BUILD)/mxshim

# Debian packages. Every goal needs PACKAGES. The file in mk/ that holds a goal lists the rest in
# PACKAGES_GOAL, and a test suite's in TEST_PACKAGES_FOLDER.
PACKAGES := gcc libc6-dev make
PACKAGES_lib :=
PACKAGES_help :=
PACKAGES_clean :=
PACKAGES_all = $(PACKAGES_cli) $(PACKAGES_examples)

# One line stands for all the commands that build something, unless V=1.
ifneq ($(V),1)
.SILENT:
announce_build = $(if $(announced),,$(if $(filter $(BUILD)/%,$@), \
    $(info Building in $(BUILD)/ (V=1 shows the commands))$(eval announced := yes)))
C_FLAGS += $(announce_build)
CXX_FLAGS += $(announce_build)
endif

.PHONY: all help deps clean
.DELETE_ON_ERROR:

all: ## build the library, the command and the examples

include $(sort $(wildcard mk/*.mk))

help: ## list the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | sort | expand -t 16

# A goal that has no list, such as a file's name, gets every package, as a bare `make deps` does.
every_list = $(filter PACKAGES_% TEST_PACKAGES_%,$(.VARIABLES))
goal_lists = $(foreach goal,$(filter-out deps,$(MAKECMDGOALS)), \
    $(or $(filter PACKAGES_$(goal),$(every_list)),$(every_list)))

deps: ## install the missing Debian packages: those of the goals named with it, or else all
	@scripts/install-packages \
	    $(sort $(foreach list,PACKAGES $(or $(strip $(goal_lists)),$(every_list)),$($(list))))

# In `make -j deps test`, nothing may be compiled until the packages are there.
ifneq ($(filter deps,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif

clean: ## remove everything that was built
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name '*.d' -type f 2>/dev/null)
