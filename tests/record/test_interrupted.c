#include "tests/record/recording.h"

#ifdef __x86_64__
Test(fork_in_a_handler, survives_the_first_use_of_a_mutex) {
    struct recording recording = record("interrupted", "meets-new-mutex", NULL);
    cr_assert_gt(printed_number(recording.run, "forks"), 0);
    assert_count(all_acquisitions(recording), 40);
}

Test(fork_in_a_handler, survives_a_threads_first_lock) {
    struct recording recording = record("interrupted", "starts-thread", NULL);
    cr_assert_gt(printed_number(recording.run, "forks"), 0);
    assert_count(all_acquisitions(recording), 1);
}
#endif
