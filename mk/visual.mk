# The web pages that are built into the command, and the tests that need a browser.

BROWSER_PACKAGES = $(PACKAGES_cli) chromium chromium-driver fonts-dejavu-core python3-selenium
PACKAGES_pictures += $(BROWSER_PACKAGES) pngquant
PACKAGES_test-visual += $(BROWSER_PACKAGES)
# Node.js from elsewhere brings its own npm, and conflicts with Debian's.
PACKAGES_test-visual += $(if $(shell command -v npm),,nodejs npm)
PACKAGES_lint += node-typescript
TEST_PACKAGES_visual += $(PACKAGES_cli)

HTML_PAGES := $(wildcard cli/html/*.html)
HTML_SCRIPTS := $(wildcard cli/html/script/*.js cli/html/script/*.d.ts)
HTML_TEMPLATES := $(HTML_PAGES:%=$(BUILD)/%.c)
CLI_EXTRA_OBJS += $(HTML_TEMPLATES:.c=.o)

$(HTML_TEMPLATES): $(BUILD)/%.c: % cli/html/embed $(HTML_SCRIPTS) $(wildcard cli/html/style/*.css)
	@mkdir -p $(@D)
	cli/html/embed $< >$@

$(HTML_TEMPLATES:.c=.o): %.o: %.c cli/html/templates.h
	$(CC) $(C_FLAGS) -c -o $@ $<

.PHONY: lint-scripts test-visual pictures

# The scripts share one scope, so they are checked together.
lint: $(if $(FILES),$(if $(filter %.js %.ts,$(FILES)),lint-scripts),lint-scripts)
lint-scripts:
	tsc --allowJs --checkJs --strict --noEmit --noUnusedLocals --noUnusedParameters \
	    --skipDefaultLibCheck --target es2020 --lib es2020,dom,dom.iterable $(HTML_SCRIPTS)

# Debian's own Python, which is the one that sees python3-selenium.
VISUAL_PYTHON ?= /usr/bin/python3
SPEEDSCOPE_VERSION := 1.25.0
SPEEDSCOPE_PREFIX := $(BUILD)/speedscope-$(SPEEDSCOPE_VERSION)
SPEEDSCOPE := $(SPEEDSCOPE_PREFIX)/node_modules/speedscope/dist/release/index.html
VISUAL_RUN = MX_BUILD='$(abspath $(BUILD))' SPEEDSCOPE='$(abspath $(SPEEDSCOPE))' \
    ALGOS='$(ALGOS)' $(VISUAL_PYTHON) -B
VISUAL_NEEDS := $(LIB) $(CLI) $(BUILD)/examples/starvation

TEST_NEEDS_visual += $(LIB) $(CLI)
TEST_SOURCES_visual += cli/export/folded.c cli/export/trace_json.c cli/json.c cli/model.c \
    cli/activity.c cli/order_json.c cli/comparison.c cli/arena.c cli/text.c
TEST_CFLAGS_visual = $(CLI_CFLAGS)
TEST_LIBS_visual = $(CLI_LIBS)

$(SPEEDSCOPE):
	npm install --prefix $(SPEEDSCOPE_PREFIX) --cache $(SPEEDSCOPE_PREFIX)/cache --no-save \
	    --no-package-lock --ignore-scripts --no-audit --no-fund --no-update-notifier \
	    speedscope@$(SPEEDSCOPE_VERSION)

test-visual: $(VISUAL_NEEDS) $(call test_programs,visual) $(SPEEDSCOPE) ## test the pages in Chromium and the exports in speedscope
	$(VISUAL_RUN) -m unittest discover -s tests/visual $(if $(FILTER),-k '$(FILTER)')

test-visual: $(BUILD)/tests/cli/programs/order_script $(BUILD)/tests/cli/programs/holders

pictures: $(VISUAL_NEEDS) ## remake docs/images/timeline.png
	$(VISUAL_RUN) tests/visual/picture.py $(BUILD)/timeline.png
	pngquant --force --nofs --strip --output docs/images/timeline.png 64 $(BUILD)/timeline.png
