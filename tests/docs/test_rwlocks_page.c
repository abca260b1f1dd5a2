#include "algos/rw/table.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#define ROW(id, name, idea, guarantee) "\n| `" name "` | " idea " | " guarantee " | ",
static const char *const rows[] = {MX_RW_ALGORITHMS(ROW)};

Test(rwlocks_page, has_each_algorithm_with_its_idea_and_guarantee) {
    const char *page = read_file(source_path("docs/rwlocks.md"), NULL);
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) assert_contains(page, rows[i]);
}
