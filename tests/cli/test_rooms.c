/* What a report says of the rooms that some algorithms borrow. */
#include "algos/support/options.h"
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

/* Twelve threads wait for one hold. */
static const char *report_of(const char *algo, const char *seats) {
    RECORD("-a", algo, "env", "MX_WAIT=park", seats, build_path("tests/shim/programs/scenario"),
           "swapped", "fairness/count_passes", "11");
    return MUST(cli_path(), "report", recording_path()).out;
}

static json_t *process(void) { return at(json_report(recording_path()), "processes.0"); }

Test(rooms, the_report_gives_the_n_reached) {
    const char *text = report_of("bakery", "MX_SEATS=0");
    assert_contains(text, "reached 16.");
    assert_contains(text, "work grows with n");
    cr_assert(!contains(text, "no free seat"), "%s", text);
    assert_number(process(), "seats", 16);
    assert_number(process(), "door_waits", 0);
}

Test(rooms, the_report_says_when_threads_queued_at_the_door) {
    const char *text = report_of("bakery", "MX_SEATS=5");
    assert_contains(text, "reached 5.");
    assert_contains(text, "found no free seat");
    assert_contains(text, "MX_SEATS sets n");
    assert_number(process(), "seats", 5);
    cr_assert_geq(number_at(process(), "door_waits"), 13 - 5);
}

Test(rooms, more_seats_are_not_offered_to_the_largest_room) {
    struct sketch *sketch = sketch_new();
    sketch->header.most_seats = MX_MOST_SEATS;
    sketch->header.door_waits = 1;
    const char *text = MUST(cli_path(), "report", sketch_save(sketch)).out;
    assert_contains(text, "found no free seat");
    cr_assert(!contains(text, "MX_SEATS"), "%s", text);
}

Test(rooms, a_lock_that_borrows_none_gets_no_note) {
    const char *text = report_of("ticket", "MX_SEATS=5");
    cr_assert(!contains(text, "lock's room"), "%s", text);
    assert_number(process(), "seats", 0);
}
