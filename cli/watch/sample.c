#include "cli/watch/sample.h"

#include "cli/procfs.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define READ_TASK_FILE(text, sample, name) \
    read_small_file(text, sizeof(text), "/proc/%d/task/%d/" name, (sample)->pid, (sample)->tid)

uint64_t number_after(const char *text, const char *key) {
    const char *found = strstr(text, key);
    return found ? g_ascii_strtoull(found + strlen(key), NULL, 10) : 0;
}

static void set_state(struct thread_sample *sample, char letter) {
    sample->state = letter == 'R'          ? THREAD_RUNNABLE
                    : strchr("Tt", letter) ? THREAD_STOPPED
                    : strchr("ZX", letter) ? THREAD_GONE
                                           : THREAD_ASLEEP;
    if (letter == 't') sample->flags |= MX_REC_DEBUGGED;
    if (letter == 'D') sample->flags |= MX_REC_DISK_SLEEP;
}

bool sample_state(int pid, int tid, struct thread_sample *sample) {
    /* Fields as proc(5) numbers them. The name before STATE may hold spaces and brackets. */
    enum { STATE = 3, PRIORITY = 18, PROCESSOR = 39, POLICY = 41 };
    *sample =
        (struct thread_sample){.pid = pid, .tid = tid, .state = THREAD_GONE, .system_call = -1};
    char text[1024];
    READ_TASK_FILE(text, sample, "stat");
    sample->at_ns = now_ns();
    char *name = strchr(text, '('), *name_end = strrchr(text, ')'), *rest = NULL;
    if (!name || !name_end || name_end < name) return false;
    *name_end = '\0';
    g_strlcpy(sample->name, name + 1, sizeof sample->name);
    char *word = strtok_r(name_end + 1, " ", &rest);
    for (int field = STATE; word && field <= POLICY; field++, word = strtok_r(NULL, " ", &rest)) {
        if (field == STATE) set_state(sample, *word);
        if (field == PRIORITY) sample->priority = (int)strtol(word, NULL, 10);
        if (field == PROCESSOR) sample->cpu = (int)strtol(word, NULL, 10);
        /* A real-time priority is shown even where it is only inherited. */
        if (field == POLICY && strtol(word, NULL, 10) == SCHED_IDLE && sample->priority >= 0)
            sample->priority = MX_REC_IDLE_PRIORITY;
    }
    return sample->state != THREAD_GONE;
}

/* A kernel that keeps no such counts has no such file, or shows zeros. */
void sample_times(struct thread_sample *sample) {
    char text[96], *next = text;
    READ_TASK_FILE(text, sample, "schedstat");
    sample->run_ns = g_ascii_strtoull(next, &next, 10);
    sample->delay_ns = g_ascii_strtoull(next, &next, 10);
    sample->arrivals = g_ascii_strtoull(next, &next, 10);
    sample->has_times = sample->arrivals > 0;
}

static void sample_switches(struct thread_sample *sample) {
    char text[16384];
    READ_TASK_FILE(text, sample, "status");
    sample->sleeps = number_after(text, "\nvoluntary_ctxt_switches:");
    sample->preemptions = number_after(text, "\nnonvoluntary_ctxt_switches:");
}

/* The file says "running", or has the call's number, any arguments, and the two registers. */
static void sample_call(struct thread_sample *sample) {
    char text[256], *next = NULL;
    if (!READ_TASK_FILE(text, sample, "syscall")) sample->flags |= MX_REC_CALL_HIDDEN;
    long number = strtol(text, &next, 10);
    if (next == text) return;
    while (*next == ' ' && next[1] == '0') {
        sample->sp = sample->pc;
        sample->pc = g_ascii_strtoull(next, &next, 16);
    }
    sample->system_call = MAX(number, -1);
    if (number < 0) sample->flags |= MX_REC_OUTSIDE_CALL;
}

/* A frozen thread is shown as asleep, in the freezer or where it would handle a signal. */
static void sample_kernel_function(struct thread_sample *sample) {
    char *name = sample->kernel_function;
    READ_TASK_FILE(sample->kernel_function, sample, "wchan");
    name[strcspn(name, ".\n")] = '\0'; /* what follows a dot is the compiler's */
    if (!strcmp(name, "0")) *name = '\0';
    if (!strstr(name, "refrigerator") && !strstr(name, "freezer_trap") &&
        strcmp(name, "get_signal") != 0)
        return;
    sample->state = THREAD_STOPPED;
    sample->flags = MX_REC_FROZEN;
}

bool sample_thread(int pid, int tid, struct thread_sample *sample) {
    if (!sample_state(pid, tid, sample)) return false;
    sample_times(sample);
    sample_switches(sample);
    if (sample->state == THREAD_ASLEEP) sample_kernel_function(sample);
    if (sample->state == THREAD_ASLEEP) sample_call(sample);
    return true;
}
