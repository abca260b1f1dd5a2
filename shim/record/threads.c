#include "shim/record/threads.h"

#include "shim/base/process.h"
#include "shim/base/text.h"
#include "shim/record/totals.h"
#include "shim/record/waits.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/prctl.h>

enum {
    THREADS_BEFORE_FOLDING = 256,
    EXITED_THREADS_KEPT = 32,
    REFUSALS_PER_RETRY = 65536,
    KEYS_WITHOUT_MALLOC = 32, /* pthread_setspecific allocates for later keys */
    EAGER_NAME_READS = 64,
    NAME_PERIOD_NS = 10000000,
};

_Thread_local struct mx_recorded_thread mx_me;

/* For each thread record, mapped when it is first taken: mlockall and RLIMIT_AS count every page.
 */
static struct tables {
    uint16_t use_of[MX_MAX_GROUPS];
    struct mx_trail trails[MX_TRAILS];
} * tables[MX_MAX_THREADS];

static struct {
    bool has_tables[MX_MAX_THREADS];  /* if not, any that are mapped are a parent's */
    pid_t kernel_tid[MX_MAX_THREADS]; /* after a raw fork or clone, glibc's is still the parent's */
    uint32_t limit;
    uint32_t survivors; /* threads that the last folding left */
    bool folding;       /* whoever finds it set goes on without waiting */
    uint64_t
        worth[MX_MAX_THREADS]; /* while folding: 0 if not to be folded, else higher to be kept */
} * all;

static pthread_key_t exit_key;
static bool has_exit_key;

static void note_exit(void *unused) {
    (void)unused;
    if (!mx_has_entered() || mx_me.epoch != mx_self.epoch) return;
    mx_thread_read_name();
    MX_SET(mx_me.record->flags, MX_REC_THREAD_EXITED);
}

bool mx_threads_start(void) {
    if (!all && pthread_key_create(&exit_key, note_exit) == 0)
        has_exit_key = exit_key < KEYS_WITHOUT_MALLOC;
    all = mx_fresh_pages(all, sizeof *all);
    return all != NULL;
}

static bool prepare_tables(uint32_t thread) {
    if (all->has_tables[thread]) return true;
    tables[thread] = mx_fresh_pages(tables[thread], sizeof(struct tables));
    all->has_tables[thread] = tables[thread] != NULL;
    return all->has_tables[thread];
}

uint32_t mx_thread_limit(void) { return MX_OBSERVE(all->limit); }

void mx_thread_read_name(void) { MX_SYSCALL(SYS_prctl, PR_GET_NAME, mx_me.record->name); }

void mx_thread_read_name_sometimes(uint64_t now_ns) {
    if (mx_me.names_read >= EAGER_NAME_READS && now_ns - mx_me.named_ns < NAME_PERIOD_NS) return;
    mx_me.names_read++;
    mx_me.named_ns = now_ns;
    mx_thread_read_name();
}

void mx_threads_read_all_names(void) {
    for (uint32_t number = MX_REC_FOLDED_THREAD + 1; number < mx_thread_limit(); number++) {
        struct mx_rec_thread *thread = &mx_recording.threads[number];
        if (!MX_OBSERVE(thread->live) || MX_GET(thread->flags) & MX_REC_THREAD_EXITED) continue;
        char path[48], name[MX_REC_NAME_SIZE];
        struct mx_text text = mx_text_in(path, sizeof path);
        mx_text_add(&text, "/proc/self/task/");
        mx_text_add_number(&text, all->kernel_tid[number]);
        mx_text_add(&text, "/comm");
        size_t with_newline = mx_read_file(path, name, sizeof name);
        if (!with_newline) continue;
        memset(name + with_newline - 1, 0, sizeof name - with_newline + 1);
        memcpy(thread->name, name, sizeof name);
    }
}

struct mx_rec_use *mx_use_create(uint32_t thread, uint32_t group) {
    uint32_t number = mx_store_take(MX_REC_USES);
    if (!number) return NULL;
    struct mx_rec_use *use = &mx_recording.uses[number];
    use->group = group;
    use->thread = thread;
    MX_PUBLISH(use->live, 1);
    tables[thread]->use_of[group] = number;
    return use;
}

static uint32_t group_limit(void) {
    return MX_GET(mx_recording.header->tables[MX_REC_GROUPS].used);
}

/* A thread that died holding a mutex explains a hang, so it is worth most. */
static uint64_t worth_of(uint32_t thread) {
    for (uint32_t i = 0; i < mx_recording.threads[thread].hold_count; i++)
        if (MX_GET(mx_recording.threads[thread].holds[i].address)) return UINT64_MAX;
    uint64_t longest = 0;
    for (uint32_t group = 1; group < group_limit(); group++) {
        uint32_t use = tables[thread]->use_of[group],
                 waits = use ? mx_recording.uses[use].waits : 0;
        uint64_t ns = waits ? mx_wait_ns(&mx_recording.waits[waits].longest) : 0;
        if (ns > longest) longest = ns;
    }
    return longest + 1;
}

static void fold(uint32_t thread) {
    uint16_t *folded = tables[MX_REC_FOLDED_THREAD]->use_of;
    for (uint32_t group = 1; group < group_limit(); group++) {
        uint32_t use = tables[thread]->use_of[group];
        if (!use) continue;
        tables[thread]->use_of[group] = 0;
        if (folded[group]) {
            mx_use_absorb(&mx_recording.uses[folded[group]], &mx_recording.uses[use]);
            mx_store_give_back(MX_REC_USES, use);
        } else {
            MX_SET(mx_recording.uses[use].thread, MX_REC_FOLDED_THREAD);
            folded[group] = use;
        }
    }
    mx_wait_withdraw(&mx_recording.threads[thread]);
    mx_store_give_back(MX_REC_THREADS, thread);
    mx_store_drop(MX_REC_DROP_FOLDED);
}

/* A thread may lock mutexes after its last destructor, so only the kernel can say it is gone. */
static void fold_exited_threads(void) {
    struct mx_rec_thread *folded = &mx_recording.threads[MX_REC_FOLDED_THREAD];
    if (!mx_store_reserve(MX_REC_THREADS, MX_REC_FOLDED_THREAD, 1) ||
        !prepare_tables(MX_REC_FOLDED_THREAD))
        return;
    uint32_t limit = mx_thread_limit(), first = MX_REC_FOLDED_THREAD + 1;
    long pid = MX_SYSCALL(SYS_getpid, 0);
    for (uint32_t number = first; number < limit; number++) {
        struct mx_rec_thread *thread = &mx_recording.threads[number];
        bool gone = MX_OBSERVE(thread->live) &&
                    MX_SYSCALL(SYS_tgkill, pid, all->kernel_tid[number], 0) == -ESRCH;
        all->worth[number] = gone ? worth_of(number) : 0;
    }
    for (unsigned kept = 0; kept < EXITED_THREADS_KEPT; kept++) {
        uint32_t best = first;
        for (uint32_t number = first; number < limit; number++)
            if (all->worth[number] > all->worth[best]) best = number;
        all->worth[best] = 0;
    }
    for (uint32_t number = first; number < limit; number++) {
        if (!all->worth[number]) continue;
        MX_SET(folded->flags, MX_REC_THREAD_EXITED);
        MX_PUBLISH(folded->live, 1);
        fold(number);
    }
}

static bool is_filling(enum mx_rec_table_id table, uint32_t capacity) {
    return mx_store_taken(table) > capacity / 2;
}

/* Folding asks about every thread, so it waits until their number has grown by a good part. */
static void make_room(void) {
    uint32_t threads = mx_store_taken(MX_REC_THREADS), survivors = MX_GET(all->survivors);
    bool crowded = threads > THREADS_BEFORE_FOLDING || is_filling(MX_REC_USES, MX_MAX_USES) ||
                   is_filling(MX_REC_WAITS, MX_MAX_WAITS);
    bool grown = threads > survivors + survivors / 8 || threads >= MX_MAX_THREADS;
    if (!crowded || !grown || !MX_REPLACE(all->folding, &(bool){false}, true)) return;
    fold_exited_threads();
    MX_SET(all->survivors, mx_store_taken(MX_REC_THREADS));
    MX_PUBLISH(all->folding, false);
}

bool mx_thread_enrol(void) {
    if (mx_me.refusals++ % REFUSALS_PER_RETRY == 0) make_room();
    uint32_t number = mx_store_take(MX_REC_THREADS);
    if (!number) return false;
    if (!prepare_tables(number)) {
        mx_store_give_back(MX_REC_THREADS, number);
        return false;
    }
    all->kernel_tid[number] = MX_SYSCALL(SYS_gettid, 0);
    mx_me.refusals = 0;
    mx_me.names_read = 0;
    mx_me.use_of_group = tables[number]->use_of;
    mx_me.trails = tables[number]->trails;
    mx_me.record = &mx_recording.threads[number];
    mx_me.record->tid = mx_self.tid;
    mx_me.record->began_ns = mx_now_ns();
    mx_thread_read_name();
    MX_PUBLISH(mx_me.record->live, 1);
    mx_me.epoch = mx_self.epoch;

    /* Lower records may be claimed but not yet reserved, and others will read up to the limit. */
    if (mx_store_reserve(MX_REC_THREADS, 0, number))
        for (uint32_t seen = MX_GET(all->limit); seen <= number;)
            if (MX_REPLACE(all->limit, &seen, number + 1)) break;
    if (has_exit_key) pthread_setspecific(exit_key, &mx_me);
    return true;
}
