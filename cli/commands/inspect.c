#include "cli/analysis/gate.h"
#include "cli/commands/commands.h"
#include "cli/commands/output.h"
#include "cli/inspection_json.h"
#include "cli/message.h"
#include "cli/terminal/inspection.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Longer than the holds of a healthy server on a busy machine, and still no wait for the user. */
enum { DEFAULT_WINDOW_NS = 500000000, SHORTEST_WINDOW_NS = 1000000 };

static struct inspection *of_process(const char *operand, const struct options *options) {
    guint64 pid;
    if (!g_ascii_string_to_unsigned(operand, 10, 1, INT_MAX, &pid, NULL))
        die("there is no process %s", operand);
    uint64_t window_ns = options->long_wait_given ? options->long_wait_ns : DEFAULT_WINDOW_NS;
    if (options->gated) window_ns = MAX(window_ns, options->gate_ns);
    char *problem;
    struct inspection *inspection = inspect_process((int)pid, MAX(window_ns, SHORTEST_WINDOW_NS),
                                                    options_for_analysis(options), &problem);
    if (!inspection) die("%s", problem);
    return inspection;
}

static struct inspection *of_core(const char *path, const struct options *options) {
    struct stat status;
    if (stat(path, &status) != 0 || access(path, R_OK) != 0)
        die("cannot read %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode)) die("%s is not a regular file", path);
    g_autoptr(GError) error = NULL;
    g_autoptr(GMappedFile) file = g_mapped_file_new(path, FALSE, &error);
    if (!file) die("%s", error->message);
    g_autoptr(GBytes) core = g_mapped_file_get_bytes(file);
    char *problem;
    struct inspection *inspection = inspect_core(core, (uint64_t)status.st_mtime * 1000000000,
                                                 options_for_analysis(options), &problem);
    if (!inspection) die("%s %s", path, problem);
    return inspection;
}

int command_inspect(const struct options *options) {
    const char *operand = options->operands[0];
    /* `pidof` prints several pids, which come as one operand if that was in quotes. */
    g_autofree char *pids = g_strstrip(g_strdup(operand));
    bool is_pid = *pids && !pids[strspn(pids, G_CSET_DIGITS " \n")];
    if (options->operands[1] || (is_pid && strpbrk(pids, " \n")))
        die("inspect takes one process or core");
    struct inspection *inspection = is_pid ? of_process(pids, options) : of_core(operand, options);
    struct output output;
    FILE *out = output_begin(&output, NULL, STDOUT_FILENO);
    if (options->format == FORMAT_JSON)
        print_inspection_json(out, inspection);
    else
        print_inspection(out, inspection, options->all);
    if (!output_finish(&output)) exit(STATUS_TROUBLE);
    int status = options->gated ? gate_status(inspection->report, options->gate_ns) : 0;
    inspection_free(inspection);
    return status;
}
