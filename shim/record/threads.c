#include "shim/record/threads.h"

#include "shim/identity/names.h"
#include "shim/record/copies.h"

#include <errno.h>
#include <string.h>
#include <sys/prctl.h>

enum {
    KEYS_WITHOUT_MALLOC = 32, /* pthread_setspecific allocates for later keys */
    EAGER_NAME_READS = 8,
    NAME_PERIOD_NS = 10000000,
    CROWD = 8,
    LARGEST_TID = 1 << 22,
    TID_SLOTS = 1 << 16,
};

_Thread_local struct mx_recorded_thread mx_me;

static struct mx_array states = {sizeof(struct mx_thread_state), 4, MX_MAX_THREADS, {0}};
static uint64_t serials;
static uint32_t *by_tid; /* a hint: a thread's number, at its id modulo TID_SLOTS */

static pthread_key_t exit_key;
static bool has_exit_key;

static void note_exit(void *unused) {
    (void)unused;
    if (mx_me.epoch != mx_load(&mx_fork_page.epoch, relaxed)) return;
    mx_thread_read_name(mx_me.record->name);
    mx_store(&mx_me.record->flags, MX_REC_THREAD_EXITED, relaxed);
}

bool mx_threads_start(void) {
    if (!by_tid && pthread_key_create(&exit_key, note_exit) == 0)
        has_exit_key = exit_key < KEYS_WITHOUT_MALLOC;
    by_tid = mx_fresh_pages(by_tid, TID_SLOTS * sizeof *by_tid);
    return by_tid != NULL;
}

struct mx_thread_state *mx_thread_state(uint32_t number) {
    return number ? mx_array_at(&states, number) : NULL;
}

static uint32_t take_record(void) {
    uint32_t number = mx_table_take(MX_REC_THREADS);
    if (number == MX_REC_FOLDED_THREAD) number = mx_table_take(MX_REC_THREADS);
    /* One thread makes room ahead. A crowd that found none would all map it, and block each other.
     */
    if (number >= CROWD && !(number & (number - 1))) {
        mx_array_extend_to(&states, 2 * number);
        mx_array_extend_to(&states, 4 * number);
    }
    if (!number || mx_array_extend_to(&states, number)) return number;
    mx_table_give_back(MX_REC_THREADS, number);
    return 0;
}

/* It is a function of its own so that MX_CALLER has a frame to read. */
static __attribute__((noinline)) void keep_outer_stack(uint32_t *field) {
    uint32_t stack = mx_outer_stack_number(&MX_CALLER());
    if (!stack) return;
    mx_copy_stack(stack);
    mx_store(field, stack, relaxed);
}

/* A signal handler may fork meanwhile, and the record is then the parent's. */
bool mx_thread_enrol(void) {
    uint32_t epoch = mx_self.epoch, number = take_record();
    struct mx_rec_thread *record = mx_thread_record(number);
    mx_signal_fence(seq_cst);
    if (!record || epoch != mx_self.epoch) return false;
    struct mx_thread_state *state = mx_thread_state(number);
    mx_touch_pages(state, sizeof *state);
    state->kernel_tid = (pid_t)MX_SYSCALL(SYS_gettid, 0);
    state->far_holds = 0;
    state->longest_ns = state->trial_hold = 0;
    state->series = (struct mx_series){0};
    mx_map_reset(&state->records);

    record->tid = mx_self.tid;
    record->began_ns = mx_now_ns();
    mx_thread_read_name(record->name);
    mx_store(&record->live, 1, release);
    mx_store(&by_tid[record->tid % TID_SLOTS], number, release); /* pairs with looking it up */

    mx_me.record = record;
    mx_me.state = state;
    mx_me.number = number;
    mx_me.serial = mx_fetch_add(&serials, 1, relaxed) + 1;
    mx_me.names_read = 0;
    mx_me.owes_wait = false;
    mx_signal_fence(release);
    mx_me.epoch = epoch;
    if (has_exit_key) pthread_setspecific(exit_key, &mx_me);
    keep_outer_stack(&record->outer_stacks[0]);
    return true;
}

static bool has_tid(uint32_t number, uint32_t tid) {
    const struct mx_rec_thread *thread = mx_thread_record(number);
    return thread && mx_load(&thread->live, acquire) && mx_load(&thread->tid, relaxed) == tid;
}

uint32_t mx_thread_with_tid(uint32_t tid) {
    uint32_t hint = tid && tid <= LARGEST_TID ? mx_load(&by_tid[tid % TID_SLOTS], acquire) : 0;
    if (!hint || has_tid(hint, tid)) return hint;
    for (uint32_t number = mx_table_end(MX_REC_THREADS); number-- > 0;)
        if (has_tid(number, tid)) return number;
    return 0;
}

/* A thread may lock after its last destructor, so only the kernel can say that it is gone. */
bool mx_thread_is_gone(uint32_t number) {
    const struct mx_rec_thread *thread = mx_thread_record(number);
    if (!thread || !mx_load(&thread->live, acquire) || !mx_thread_state(number)) return false;
    if (has_exit_key && !(mx_load(&thread->flags, relaxed) & MX_REC_THREAD_EXITED)) return false;
    return MX_SYSCALL(SYS_tgkill, mx_fork_page.pid, mx_thread_state(number)->kernel_tid, 0) ==
           -ESRCH;
}

void mx_thread_read_name(char name[MX_REC_NAME_SIZE]) { MX_SYSCALL(SYS_prctl, PR_GET_NAME, name); }

void mx_thread_refresh_name(uint64_t now_ns) {
    if (mx_me.names_read >= EAGER_NAME_READS && now_ns < mx_me.named_ns + NAME_PERIOD_NS) return;
    mx_me.names_read++;
    mx_me.named_ns = now_ns;
    mx_thread_read_name(mx_me.record->name);
    /* A thread's first locks may be those of the wrapper that starts it, so there are later looks,
     * ever more rarely. */
    if (mx_me.names_read > 1 && !(mx_me.names_read & (mx_me.names_read - 1)))
        keep_outer_stack(&mx_me.record->outer_stacks[1]);
}

void mx_threads_read_all_names(void) {
    for (uint32_t number = MX_REC_FOLDED_THREAD + 1; number < mx_table_end(MX_REC_THREADS);
         number++) {
        struct mx_rec_thread *thread = mx_thread_record(number);
        if (!thread || !mx_load(&thread->live, acquire) || !mx_thread_state(number) ||
            mx_load(&thread->flags, relaxed) & MX_REC_THREAD_EXITED)
            continue;
        char path[48], name[MX_REC_NAME_SIZE];
        struct mx_text text = mx_text_in(path, sizeof path);
        mx_text_add(&text, "/proc/self/task/");
        mx_text_add_number(&text, mx_thread_state(number)->kernel_tid);
        mx_text_add(&text, "/comm");
        size_t with_newline = mx_read_file(path, name, sizeof name);
        if (!with_newline) continue;
        memset(name + with_newline - 1, 0, sizeof name - with_newline + 1);
        memcpy(thread->name, name, sizeof name);
    }
}
