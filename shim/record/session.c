#include "shim/record/session.h"

#include "algos/support/room_figures.h"
#include "shim/base/process.h"
#include "shim/base/warning.h"
#include "shim/identity/catalog.h"
#include "shim/identity/groups.h"
#include "shim/identity/modules.h"
#include "shim/identity/rules.h"
#include "shim/record/copies.h"
#include "shim/record/file.h"
#include "shim/record/folding.h"
#include "shim/record/inheritance.h"
#include "shim/record/order.h"
#include "shim/record/overhead.h"
#include "shim/record/strays.h"
#include "shim/record/threads.h"
#include "shim/record/trace.h"
#include "shim/record/turnstiles.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>

static const struct mx_settings *settings;
static _Atomic uint64_t *unrecorded_violations;
static bool is_descendant; /* an earlier process or a launcher began the run */

/* Returns 0 or minus the error. */
static int open_recording(void) {
    mx_fischer_violations = unrecorded_violations;
    mx_room_figures = (struct mx_room_figures){0};
    mx_image.after_making_room = mx_overhead_since;
    int error = mx_image_open(settings);
    if (error) return error;
    if (!mx_threads_start() || !mx_copies_start(settings) ||
        (settings->trace && !mx_trace_start()) || (settings->lock_order && !mx_order_start())) {
        mx_image_drop(MX_REC_DROP_CHILD);
        mx_image.is_open = false;
        return -ENOMEM;
    }
    mx_image.ordered = settings->lock_order;
    mx_turnstiles_start();
    mx_folding_start();
    mx_strays_start();
    mx_inheritance_record();
    mx_fischer_violations = MX_ATOMIC(&mx_image.header->fischer_violations);
    mx_room_figures = (struct mx_room_figures){MX_ATOMIC(&mx_image.header->most_seats),
                                               MX_ATOMIC(&mx_image.header->door_waits)};
    return 0;
}

static const char *describe(int error) {
    if (error == -ELOOP) return "It is a symbolic link, or lies behind too many";
    if (error == -ENOTSUP) return "It is not a regular file, or its file system is not supported";
    const char *description = strerrordesc_np(-error); /* strerror may allocate, to translate */
    return description ? description : "Unknown error";
}

static void explain(int error, struct mx_text *text) {
    mx_text_add(text, "MX_RECORD: cannot write ");
    mx_text_add_quoted(text, mx_file_path(), strlen(mx_file_path()));
    mx_text_add(text, ". ");
    mx_text_add(text, describe(error));
    mx_text_add(text, ".");
}

/* The program may have dropped its privileges or changed its root, and must not break for that. */
static void warn_unrecorded(int error) {
    struct mx_text line = MX_TEXT(512);
    mx_text_add(&line, "mxshim: ");
    explain(error, &line);
    mx_text_add(&line, " This process is not recorded.\n");
    mx_warn(&line);
}

/* Unlike a wrong name, these can come at any start of a service that was set up well. */
static bool is_shortage(int error) {
    return error == -ENOSPC || error == -EDQUOT || error == -ENOMEM || error == -EMFILE ||
           error == -ENFILE;
}

bool mx_session_prepare(const struct mx_settings *given) {
    settings = given;
    mx_warning_start();
    return mx_catalog_start() && mx_unwind_start() && mx_rules_start(settings) && mx_groups_start();
}

bool mx_session_start(struct mx_text *error) {
    mx_modules_start();
    if (!settings->record) return true;

    unrecorded_violations = mx_fischer_violations;
    is_descendant = mx_file_join_run(settings->record, settings->record_tree);
    int failure = open_recording();
    if (!failure) return true;
    bool goes_on = is_descendant || is_shortage(failure);
    if (goes_on)
        warn_unrecorded(failure);
    else
        explain(failure, error);
    return goes_on;
}

void mx_session_start_child(void) {
    if (mx_image.is_open) open_recording();
}

void mx_session_announce(void) {
    if (settings->record) mx_inheritance_start();
    if (settings->record && !is_descendant) mx_file_export_run();
}

/* Such as a shell or `timeout`, for which the rules were never meant. */
static bool was_only_a_wrapper(void) {
    struct rusage children = {0};
    MX_SYSCALL(SYS_getrusage, RUSAGE_CHILDREN, &children);
    return children.ru_maxrss > 0 && mx_catalog_count(MX_GROUPS) == MX_OVERFLOW_GROUP;
}

/* Recording goes on afterwards, since other threads and later destructors may still lock. */
void mx_session_end(void) {
    if (mx_fork_page.pid != MX_SYSCALL(SYS_getpid, 0)) return; /* a child that never came in */
    if (mx_image.is_open) {
        mx_threads_read_all_names();
        uint64_t now_ns = mx_now_ns();
        mx_store(&mx_image.header->exit_called_ns, now_ns, relaxed);
        mx_store(&mx_image.header->ended_ns, now_ns, relaxed);
        mx_fetch_or(&mx_image.header->flags, MX_REC_EXITED, relaxed);
    }
    bool was_forked = mx_fork_page.epoch > 1;
    if (settings->rule_count && !is_descendant && !was_forked && !was_only_a_wrapper())
        mx_rules_report_unmatched();
    if (settings->rule_count) mx_rules_report_unnamed();
}
