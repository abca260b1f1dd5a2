#include "shim/entry/startup.h"

#include "algos/rw/queue.h"
#include "shim/base/libc.h"
#include "shim/base/settings.h"
#include "shim/base/warning.h"
#include "shim/identity/catalog.h"
#include "shim/identity/modules.h"
#include "shim/posix/cond.h"
#include "shim/posix/plan.h"
#include "shim/record/image.h"
#include "shim/record/session.h"
#include "shim/shake/shake.h"

#include <sys/auxv.h>
#include <sys/syscall.h>

enum { BAD_SETTING_STATUS = 2 };

#define ALGO_ADDRESS(id, ...) &mx_algo_##id,
static const struct mx_algo *const algos[MX_ALGO_COUNT] = {NULL, MX_ALGORITHMS(ALGO_ADDRESS)};
static const struct mx_rw_algo *const rw_algos[] = {NULL, MX_RW_ALGORITHMS(ALGO_ADDRESS)};

_Static_assert((int)MX_RW_ALGO_COUNT < MX_RW_TAG_ALGOS, "a tag can name any algorithm");

static struct mx_settings settings;

static void say(const char *opening, const char *rest) {
    struct mx_text line = MX_TEXT(512);
    mx_text_add(&line, opening);
    mx_text_add(&line, rest);
    mx_text_add(&line, "\n");
    mx_write_stderr(line.bytes, line.length);
}

static void refuse(const struct mx_text *reason) {
    say("mxshim: ", reason->bytes);
    mx_syscall(SYS_exit_group, BAD_SETTING_STATUS, 0, 0, 0, 0, 0);
}

static void greet(struct mx_text *text) {
    if (settings.verbose) {
        mx_settings_describe(&settings, text);
        if (!settings.algo_was_given) mx_text_add(text, " (nothing was swapped)");
        say("mxshim " MX_VERSION ":", text->bytes);
    } else if (!settings.algo_was_given && !settings.record && !settings.shake.is_on) {
        say("mxshim: ", "MX_ALGO is not set, so nothing was swapped. Try MX_ALGO=ticket.");
    }
}

static void make_plan(void) {
    const struct mx_algo *algo = algos[settings.algo];
    mx_plan.observing = settings.record || settings.rule_count > 0;
    mx_plan.own_condvars = algo;
    for (uint32_t i = 0; i < settings.rule_count; i++)
        if (algos[settings.rules[i].algo]) mx_plan.own_condvars = true;
    for (uint32_t tag = 0; tag < MX_TAG_ALGOS; tag++) {
        bool is_chosen = settings.rule_count > 0 && tag > 0 && tag <= MX_ALGO_COUNT;
        mx_plan.algo_by_tag[tag] = is_chosen ? algos[tag - 1] : algo;
    }
    for (uint32_t tag = 0; tag < MX_RW_TAG_ALGOS; tag++) {
        bool is_chosen = settings.rule_count > 0 && tag > 0 && tag <= MX_RW_ALGO_COUNT;
        mx_plan.rw_algo_by_tag[tag] = rw_algos[is_chosen ? tag - 1 : settings.rw_algo];
    }
    mx_plan.parks_spinlocks = settings.spin_algo == MX_SPIN_INDEX_park;
}

void mx_mark_if_shaken(void) {
    if (!mx_is_shaking || !mx_image.is_open) return;
    mx_image.header->shake_seed = settings.shake.seed;
    mx_fetch_or(&mx_image.header->flags, MX_REC_SHAKEN, relaxed);
}

/* Shaking tells calls apart by their stacks, for which an observed process is already set up. */
static void start_shaking(struct mx_text *error) {
    bool can_unwind = mx_plan.observing || (mx_catalog_start() && mx_unwind_start());
    if (!can_unwind || !mx_shake_start(&settings.shake, settings.shake_log)) {
        mx_text_add(error, "there is too little memory for MX_SHAKE.");
        refuse(error);
    }
    if (!mx_plan.observing) mx_modules_start();
    mx_mark_if_shaken();
}

/* A recording gives way to the program, but rules choose what the program runs with. */
static void start_observing(struct mx_text *error) {
    if (mx_session_prepare(&settings)) {
        if (!mx_session_start(error)) refuse(error);
    } else if (settings.rule_count) {
        mx_text_add(error, "there is too little memory for rules in MX_ALGO.");
        refuse(error);
    } else {
        mx_plan.observing = false;
        say("mxshim: ", "there is too little memory for MX_RECORD. This process is not recorded.");
    }
}

void mx_start_up(void) {
    /* A setuid program can be reached through /etc/ld.so.preload, and must not obey its caller. */
    static char *const locked_down[] = {"MX_ALGO=glibc", NULL};
    char *const *environment = getauxval(AT_SECURE) ? locked_down : mx_libc.environment;
    struct mx_text text = MX_TEXT(512);
    if (!mx_settings_parse(environment, &settings, &text)) refuse(&text);
    mx_clock_gettime = mx_libc.clock_gettime;
    mx_options = settings.options;
    mx_simulated_nodes = settings.simulated_nodes;
    make_plan();
    if (mx_plan.own_condvars) mx_warning_start();
    if (mx_plan.observing) start_observing(&text);
    if (settings.shake.is_on) start_shaking(&text);
    greet(&text);
    mx_cond_learn_layout();
}
