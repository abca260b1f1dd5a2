/* A worker updates a scene in short steps and takes the mutex again as soon as it has released it.
 * A UI thread needs the same mutex for a moment, 60 times a second. No step is long, yet under an
 * unfair lock the UI misses frames: by the time it has woken, the worker is back inside. */
#include <sched.h>
#include <stdint.h>
#include <time.h>

#include "example.h"

#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S (1000 * NS_PER_MS)
#define FRAME_NS (NS_PER_S / 60)
#define STEP_NS NS_PER_MS

enum { MAX_RUN_MS = 3600000 };

static pthread_mutex_t scene_lock = PTHREAD_MUTEX_INITIALIZER;
static volatile long steps_begun, steps_finished; /* equal whenever scene_lock is free */

static int64_t start_ns, end_ns;
static long frames_due, frames_drawn, frames_torn;
static int64_t worst_stall_ns;

static int64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static void sleep_until(int64_t ns) {
    struct timespec time = {.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
    while (now_ns() < ns) clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

/* A UI that ran the moment it was woken would hide the effect: hence SCHED_BATCH, and one CPU. */
static void become(const char *name) {
    pthread_setname_np(pthread_self(), name);
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus) != 0) return;
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &cpus)) continue;
        CPU_ZERO(&cpus);
        CPU_SET(cpu, &cpus);
        sched_setaffinity(0, sizeof cpus, &cpus);
        return;
    }
}

static void *update_scene(void *unused) {
    become("worker");
    for (int64_t time = now_ns(); time < end_ns;) {
        pthread_mutex_lock(&scene_lock);
        steps_begun++;
        for (int64_t done = now_ns() + STEP_NS; time < done;) time = now_ns();
        steps_finished++;
        pthread_mutex_unlock(&scene_lock);
    }
    return unused;
}

static void *draw_frames(void *unused) {
    become("ui");
    for (long frame = 0; frame < frames_due;) {
        sleep_until(start_ns + frame * FRAME_NS);
        int64_t asked = now_ns();
        pthread_mutex_lock(&scene_lock);
        int64_t entered = now_ns();
        if (steps_begun != steps_finished) frames_torn++;
        pthread_mutex_unlock(&scene_lock);

        if (entered - asked > worst_stall_ns) worst_stall_ns = entered - asked;
        long current_frame = (entered - start_ns) / FRAME_NS;
        if (current_frame == frame) frames_drawn++;
        frame = current_frame + 1;
    }
    return unused;
}

int main(int argc, char **argv) {
    int64_t run_ns = argument(argc, argv, 1, 2000, MAX_RUN_MS, "[MILLISECONDS]") * NS_PER_MS;
    frames_due = run_ns / FRAME_NS;
    start_ns = now_ns();
    end_ns = start_ns + run_ns;

    pthread_t worker = start_thread(update_scene, NULL);
    pthread_t ui = start_thread(draw_frames, NULL);
    pthread_join(worker, NULL);
    pthread_join(ui, NULL);

    printf("ui:     missed %ld of %ld frames, worst stall %.1f ms\n", frames_due - frames_drawn,
           frames_due, (double)worst_stall_ns / NS_PER_MS);
    printf("worker: %.0f steps per second\n", (double)steps_finished * NS_PER_S / run_ns);
    return frames_torn ? verdict("frames drawn from half a step", frames_torn, 0) : 0;
}
