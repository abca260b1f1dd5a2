/* Two threads with holds of different lengths, "bulk" and "quick", which time those themselves.
 *
 *     staged    Each holds once while the other waits. Prints bounds on those two times.
 *     pausing   Both take turns for a while, and "quick" sleeps between its own.
 *     greedy    It does not, and they go on until it has had 40% of the held time in one spell.
 *               On a busy machine that need not be the first. With equal turns it never ends. */
#include "tests/cli/programs/stage.h"

#include <stdatomic.h>
#include <stdbool.h>

enum { BULK_NS = 1000000, QUICK_NS = 10000, HOLDS_PER_SPELL = 50, PAUSE_US = 200 };

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static int bulk_tid, quick_tid;

struct bounds {
    long earliest, blocked, leaving, left;
};
static struct bounds bulk_hold, quick_hold;

static void keep_waiting(const int *rival, long ms, struct bounds *hold) {
    await_blocked(rival);
    hold->blocked = now_ns();
    sleep_ms(ms);
    hold->leaving = now_ns();
    pthread_mutex_unlock(&table_lock);
    hold->left = now_ns();
}

static atomic_bool quick_is_inside;

static void *hold_briefly(void *unused) {
    call_self("quick");
    bulk_hold.earliest = now_ns();
    announce(&quick_tid);
    pthread_mutex_lock(&table_lock);
    quick_is_inside = true;
    keep_waiting(&bulk_tid, 5, &quick_hold);
    return unused;
}

static void print_bounds(const char *name, const struct bounds *hold) {
    printf("\"%s\": {\"at_least_ns\": %ld, \"at_most_ns\": %ld}", name,
           hold->leaving - hold->blocked, hold->left - hold->earliest);
}

static void stage(void) {
    pthread_mutex_lock(&table_lock);
    sleep_ms(30); /* nobody waits for this part */
    pthread_t quick = start(hold_briefly, NULL);
    keep_waiting(&quick_tid, 60, &bulk_hold);
    while (!quick_is_inside) usleep(200);
    quick_hold.earliest = now_ns();
    announce(&bulk_tid);
    pthread_mutex_lock(&table_lock);
    pthread_mutex_unlock(&table_lock);
    pthread_join(quick, NULL);
    printf("{");
    print_bounds("bulk", &bulk_hold);
    printf(", ");
    print_bounds("quick", &quick_hold);
    printf("}\n");
}

static atomic_bool is_over, bulk_is_asking;
static long quick_ns; /* in this spell, while "bulk" was asking; guarded by the mutex */

static void work_for(long ns) {
    for (long end = now_ns() + ns; now_ns() < end;) continue;
}

static void *take_short_turns(void *pauses) {
    call_self("quick");
    while (!is_over) {
        pthread_mutex_lock(&table_lock);
        work_for(QUICK_NS);
        if (bulk_is_asking) quick_ns += QUICK_NS;
        pthread_mutex_unlock(&table_lock);
        if (*(bool *)pauses) usleep(PAUSE_US);
    }
    return NULL;
}

static void take_turns(bool pauses) {
    pthread_t quick = start(take_short_turns, &pauses);
    for (long holds = 1; !is_over; holds++) {
        bulk_is_asking = true;
        pthread_mutex_lock(&table_lock);
        bulk_is_asking = false;
        work_for(BULK_NS);
        if (holds % HOLDS_PER_SPELL == 0) {
            is_over = pauses || 6 * quick_ns >= 4L * HOLDS_PER_SPELL * BULK_NS;
            quick_ns = 0;
        }
        pthread_mutex_unlock(&table_lock);
    }
    pthread_join(quick, NULL);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    call_self("bulk");
    if (strcmp(argv[1], "staged") == 0)
        stage();
    else
        take_turns(strcmp(argv[1], "pausing") == 0);
    return 0;
}
