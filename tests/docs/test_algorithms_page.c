#include "algos/support/protocol.h"
#include "algos/table.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#include <string.h>

#define ROW(id, name, fairness, idea, guarantee) "\n| `" name "` | " idea " | " guarantee " | ",
static const char *const rows[] = {MX_ALGORITHMS(ROW)};
enum { ROWS = sizeof rows / sizeof *rows };

static char *page(void) { return read_file(source_path("docs/algorithms.md"), NULL); }

static char *table(void) {
    char *start = strstr(page(), "|---|");
    cr_assert(start, "the page has no table");
    char *end = strstr(start, "\n\n");
    cr_assert(end, "the table does not end");
    *end = '\0';
    return start;
}

Test(algorithms_page, has_each_algorithm_with_its_idea_and_guarantee) {
    for (size_t i = 0; i < ROWS; i++) assert_contains(table(), rows[i]);
}

Test(algorithms_page, has_no_algorithm_that_the_code_lacks) {
    cr_assert_eq(count_of(table(), "\n|"), ROWS);
}

Test(algorithms_page, gives_the_real_number_of_seats) {
    assert_contains(page(), format("**n = %d**", MX_SMALL_ROOM));
}
