#include "cli/watch/watcher.h"

#include "cli/procfs.h"
#include "cli/watch/cgroup.h"
#include "cli/watch/roster.h"
#include "cli/watch/vigil.h"

#include <unistd.h>

enum {
    /* The pause between looks, and the shorter one while holds are being watched. A hold of 30 ms
     * thus has most of its time between two samples. */
    IDLE_PAUSE_NS = 8000000,
    ALERT_PAUSE_NS = 3000000,
    ALERT_FOR_NS = 200000000,
    /* A hold that has been watched for so long keeps nobody alert. */
    FAMILIAR_NS = 100000000,
    /* With thousands of threads, the search for waiters is kept to 1/N of a CPU. */
    SEARCH_ONE_IN = 100,
    MOST_VIGILS = 64,
    NOTABLY_LATE_NS = 5000000,
};

struct watcher {
    struct roster roster;
    GPtrArray *vigils;
    struct allowance looks;
    struct allowances extras;
    struct cpu_limits *own_limits; /* may be NULL */
    uint64_t due_ns, alert_until_ns;
};

static void end_vigils_in(void *pointer, const struct peeked_image *image) {
    GPtrArray *vigils = ((struct watcher *)pointer)->vigils;
    for (guint i = vigils->len; i-- > 0;)
        if (((struct vigil *)vigils->pdata[i])->image == image)
            g_ptr_array_remove_index_fast(vigils, i);
}

struct watcher *watcher_new(const char *name, const struct live_volume *volume) {
    struct watcher *watcher = g_new(struct watcher, 1);
    *watcher = (struct watcher){
        .vigils = g_ptr_array_new_with_free_func(vigil_end),
        .looks = {.one_in = 25, .burst_ns = 150000000},
        .extras = {.stacks = {.one_in = 200, .burst_ns = 30000000},
                   .rivals = {.one_in = 500, .burst_ns = 10000000},
                   .inversions = {.one_in = 200, .burst_ns = 50000000}},
        .own_limits = cpu_limits_of(getpid(), getpid()),
        .due_ns = now_ns() + ALERT_PAUSE_NS,
    };
    roster_begin(&watcher->roster, name, volume);
    watcher->roster.on_leaving = end_vigils_in;
    watcher->roster.listener = watcher;
    return watcher;
}

/* In a container, the limit that throttles the program throttles this command too. It then sees
 * nothing of the holder, but can tell afterwards why. */
static void note_own_throttling(struct watcher *watcher, uint64_t now_ns) {
    uint64_t late_ns = now_ns - watcher->due_ns;
    if (late_ns < NOTABLY_LATE_NS || !watcher->roster.images->len) return;
    struct throttling throttling = cpu_limits_throttling(watcher->own_limits);
    if (throttling.ns < late_ns / 2) return;
    struct mx_rec_watch record = {.began_ns = watcher->due_ns,
                                  .ended_ns = now_ns,
                                  .runnable_ns = late_ns,
                                  .throttled_ns = MIN(throttling.ns, late_ns),
                                  .system_call = -1,
                                  .since_ns = watcher->due_ns,
                                  .flags = MX_REC_ALL_THROTTLED,
                                  .cpu_limit = throttling.limit};
    peek_store(watcher->roster.images->pdata[0], &(uint32_t){0}, &record, true);
}

/* Takes the obstacle's vigil out of the earlier ones, or begins one. */
static struct vigil *look_at(struct watcher *watcher, const struct obstacle *obstacle,
                             GPtrArray *earlier) {
    for (guint i = 0; i < earlier->len; i++)
        if (vigil_is_of(earlier->pdata[i], obstacle))
            return vigil_look(earlier->pdata[i], obstacle, &watcher->extras)
                       ? g_ptr_array_steal_index_fast(earlier, i)
                       : NULL;
    return roster_vouch_for(obstacle->image) ? vigil_begin(obstacle) : NULL;
}

/* Where there are too many, holds that never end must not keep all new ones from being watched. So
 * those at the end of the list get a quarter of the places. */
static const struct obstacle *nth_choice(const GArray *all, guint n) {
    bool from_end = all->len > MOST_VIGILS && n >= MOST_VIGILS / 4 * 3;
    return &g_array_index(all, struct obstacle, from_end ? all->len - MOST_VIGILS + n : n);
}

static void look_at_holders(struct watcher *watcher, struct obstacles obstacles, uint64_t now_ns) {
    g_autoptr(GPtrArray) earlier = watcher->vigils;
    watcher->vigils = g_ptr_array_new_with_free_func(vigil_end);
    for (guint i = 0; obstacles.all && i < MIN(obstacles.all->len, MOST_VIGILS); i++) {
        struct vigil *vigil = look_at(watcher, nth_choice(obstacles.all, i), earlier);
        if (!vigil) continue;
        g_ptr_array_add(watcher->vigils, vigil);
        if (now_ns < vigil->watch.record.since_ns + FAMILIAR_NS)
            watcher->alert_until_ns = now_ns + ALERT_FOR_NS;
    }
}

uint64_t watcher_look(struct watcher *watcher) {
    uint64_t now = now_ns();
    if (now < watcher->due_ns) return watcher->due_ns;
    uint64_t cpu_ns = own_cpu_ns();
    roster_update(&watcher->roster, now);
    note_own_throttling(watcher, now);
    uint64_t search_began_ns = own_cpu_ns();
    struct obstacles obstacles = obstacles_find(watcher->roster.images, now_ns());
    uint64_t search_ns = own_cpu_ns() - search_began_ns;
    look_at_holders(watcher, obstacles, now);
    obstacles_free(&obstacles);
    allowance_spend(&watcher->looks, own_cpu_ns() - cpu_ns, now);
    uint64_t pause_ns = now < watcher->alert_until_ns
                            ? ALERT_PAUSE_NS
                            : MAX(IDLE_PAUSE_NS, search_ns * SEARCH_ONE_IN);
    watcher->due_ns = now_ns() + pause_ns;
    watcher->due_ns = MAX(watcher->due_ns, allowance_resumes_ns(&watcher->looks));
    return watcher->due_ns;
}

void watcher_drop_ended(struct watcher *watcher) { roster_drop_ended(&watcher->roster); }

void watcher_free(struct watcher *watcher) {
    roster_end(&watcher->roster);
    g_ptr_array_unref(watcher->vigils);
    g_free(watcher->own_limits);
    g_free(watcher);
}
