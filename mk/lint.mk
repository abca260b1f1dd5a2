PACKAGES_format += clang-format git
PACKAGES_lint += $(PACKAGES_format) clang clang-tidy g++ mypy shellcheck
# The headers of everything that it reads.
PACKAGES_lint += $(PACKAGES_cli) $(PACKAGES_verify) libcriterion-dev

PACKAGES_layers :=

.PHONY: lint layers format

lint: layers ## check formatting, warnings and static analysis (FILES=... for some files only)
	@C_FLAGS='$(subst ',,$(C_FLAGS))' CXX_FLAGS='$(subst ',,$(CXX_FLAGS))' scripts/lint $(FILES)

layers: ## check that the library's includes point only downwards
	@scripts/layers

format: ## reformat the source (FILES=... for some files only)
	clang-format -i $(or $(FILES),$$(git ls-files -co --exclude-standard '*.[ch]' '*.cc' '*.js'))
