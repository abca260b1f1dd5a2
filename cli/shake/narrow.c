/* Delta debugging (Zeller and Hildebrandt, 2002) over the points at which the failing run paused,
 * and then over the threads at each. Threads still race, so a set of pauses gets several runs, and
 * must fail twice where that is cheap. */
#include "cli/shake/narrow.h"

#include "cli/procfs.h"

#include <string.h>

enum { REPEATS = 5, SLOW_REPEATS = 3, SLOW_NS = 400000000, THREADS_TRIED = 4 };

struct search {
    struct shaker *shaker;
    const struct attempt *failure;
    char *base; /* its MX_SHAKE, without only= */
    uint64_t timeout_ns, deadline_ns;
    unsigned failures_needed, passes_allowed;
    GArray *keys; /* mx_shake_key of each pause that is still suspected */
    struct attempt *least;
};

static bool is_over(const struct search *search) {
    return search->shaker->stop_signal || now_ns() >= search->deadline_ns;
}

/* Memory that is misused crashes in various ways, so only hangs are told from other failures. */
static bool fails_alike(const struct search *search, const struct attempt *attempt) {
    enum ending first = search->failure->ending, now = attempt->ending;
    bool both_ended = (first == ENDED_STATUS || first == ENDED_SIGNAL) &&
                      (now == ENDED_STATUS || now == ENDED_SIGNAL);
    return !search->shaker->stop_signal && (first == now || both_ended);
}

static struct rate repeat(struct search *search, const char *shake) {
    struct rate rate = {0};
    unsigned wanted = search->failure->wall_ns > SLOW_NS ? SLOW_REPEATS : REPEATS;
    while (rate.runs < wanted && !search->shaker->stop_signal && !(rate.runs && is_over(search))) {
        shaker_progress(search->shaker, "a run failed; repeating it, %u of %u", rate.runs + 1,
                        wanted);
        struct attempt *attempt = attempt_run(search->shaker, shake, search->timeout_ns);
        rate.failures += fails_alike(search, attempt);
        rate.runs += !search->shaker->stop_signal;
        attempt_free(attempt);
    }
    return rate;
}

static char *shake_with_only(const struct search *search, const GArray *keys) {
    GString *shake = g_string_new(search->base);
    g_string_append(shake, ",only=");
    for (guint i = 0; i < keys->len; i++) {
        uint64_t key = g_array_index(keys, uint64_t, i);
        g_string_append_printf(shake, "%s%x", i ? "/" : "", (uint32_t)(key >> 32));
        if ((uint32_t)key != MX_SHAKE_ANY_THREAD)
            g_string_append_printf(shake, ".%u", (uint32_t)key);
    }
    return g_string_free(shake, FALSE);
}

/* If these pauses are enough, they become the suspects. Takes over `keys`. */
static bool try_only(struct search *search, GArray *keys) {
    g_autofree char *shake = shake_with_only(search, keys);
    unsigned failures = 0, passes = 0;
    while (passes < search->passes_allowed && !is_over(search)) {
        shaker_progress(search->shaker, "a run failed; narrowing down its pauses, %u left",
                        search->keys->len);
        struct attempt *attempt = attempt_run(search->shaker, shake, search->timeout_ns);
        bool failed = fails_alike(search, attempt);
        passes += !failed;
        if (failed && ++failures == search->failures_needed) {
            attempt_free(search->least);
            search->least = attempt;
            g_array_unref(search->keys);
            search->keys = keys;
            return true;
        }
        attempt_free(attempt);
    }
    g_array_unref(keys);
    return false;
}

static GArray *no_keys(void) { return g_array_new(FALSE, FALSE, sizeof(uint64_t)); }

static GArray *points_of(const struct attempt *attempt) {
    enum { MOST = 4000 }; /* which fit in one variable of the environment */
    g_autoptr(GArray) pauses = pauses_of(attempt->log);
    GArray *keys = no_keys();
    for (guint i = 0; i < MIN(pauses->len, MOST); i++) {
        uint64_t key =
            mx_shake_key(g_array_index(pauses, struct pause, i).point, MX_SHAKE_ANY_THREAD);
        g_array_append_val(keys, key);
    }
    return keys;
}

/* Cuts the suspects into `parts`, and tries each part alone, or else the rest without it. */
static bool try_parts(struct search *search, guint parts, bool alone) {
    guint count = search->keys->len;
    for (guint step = 0; step < parts && !is_over(search); step++) {
        guint part = alone ? step : parts - 1 - step; /* the longest pauses are the likeliest */
        GArray *keys = no_keys();
        for (guint i = 0; i < count; i++)
            if ((i * parts / count == part) == alone)
                g_array_append_val(keys, g_array_index(search->keys, uint64_t, i));
        if (try_only(search, keys)) return true;
    }
    return false;
}

static void narrow_points(struct search *search) {
    for (guint parts = 2; search->keys->len > 1 && !is_over(search);) {
        parts = MIN(parts, search->keys->len);
        if (try_parts(search, parts, true))
            parts = 2;
        else if (parts > 2 && try_parts(search, parts, false))
            parts--;
        else if (parts == search->keys->len)
            return;
        else
            parts *= 2;
    }
}

static void narrow_threads(struct search *search) {
    g_autoptr(GArray) pauses = pauses_of(search->least->log);
    for (guint i = 0; i < pauses->len; i++) {
        const struct pause *pause = &g_array_index(pauses, struct pause, i);
        if (pause->point % MX_SHAKE_PHASES == MX_SHAKE_MEETING) continue; /* it takes them all */
        for (guint j = 0; pause->threads->len > 1 && j < MIN(pause->threads->len, THREADS_TRIED);
             j++) {
            GArray *keys = g_array_copy(search->keys);
            for (guint k = 0; k < keys->len; k++)
                if (g_array_index(keys, uint64_t, k) >> 32 == pause->point)
                    g_array_index(keys, uint64_t, k) =
                        mx_shake_key(pause->point, g_array_index(pause->threads, uint32_t, j));
            if (try_only(search, keys)) break;
        }
    }
}

struct narrowing narrow(struct shaker *shaker, const struct attempt *failure, uint64_t timeout_ns,
                        uint64_t allowed_ns) {
    const char *only = strstr(failure->shake, ",only=");
    g_autofree char *base =
        g_strndup(failure->shake, only ? (size_t)(only - failure->shake) : strlen(failure->shake));
    struct search search = {.shaker = shaker,
                            .failure = failure,
                            .base = base,
                            .timeout_ns = timeout_ns,
                            .deadline_ns = now_ns() + allowed_ns,
                            .failures_needed = failure->wall_ns > SLOW_NS ? 1 : 2,
                            .keys = points_of(failure)};
    struct narrowing result = {.repeats = repeat(&search, failure->shake)};
    search.passes_allowed = result.repeats.failures == result.repeats.runs ? 2 : 5;
    result.needs_no_pause = try_only(&search, no_keys());
    if (!result.needs_no_pause) {
        narrow_points(&search);
        /* If no pause could be left out, all of them are the answer, provided that they work. */
        if (!search.least) try_only(&search, g_array_copy(search.keys));
        if (search.least) narrow_threads(&search);
    }
    result.is_finished = !is_over(&search);
    result.least = search.least;
    if (result.least && result.is_finished)
        result.least_repeats = repeat(&search, result.least->shake);
    g_array_unref(search.keys);
    return result;
}
