#include "cli/analysis/analyse.h"
#include "cli/analysis/gate.h"
#include "cli/commands/commands.h"
#include "cli/export/export.h"
#include "cli/html/html.h"
#include "cli/json.h"
#include "cli/message.h"
#include "cli/terminal/print.h"

static void write_report(const struct report *report, const struct options *options) {
    switch (options->format) {
    case FORMAT_TEXT:
        print_report(stdout, report, options->all);
        return;
    case FORMAT_JSON:
        print_json(stdout, report_to_json(report));
        return;
    case FORMAT_HTML:
        html_write_report(stdout, report);
        return;
    case FORMAT_TRACE_JSON:
        if (!report->traced)
            die("this recording has no timeline; record with `mxshim run --trace` or MX_TRACE=1");
        export_trace_json(stdout, report);
        break;
    case FORMAT_FOLDED:
        export_folded(stdout, report);
        break;
    }
    /* The exports' viewers have no place for these. */
    for (size_t i = 0; i < report->note_count; i++) say("%s", report->notes[i]);
}

int command_report(const struct options *options) {
    struct recording *recording = recording_new();
    for (char **path = options->operands; *path; path++) {
        char *problem = recording_add_file_and_siblings(recording, *path);
        if (problem) die("%s", problem);
    }
    struct report *report =
        analyse(recording, (struct analysis_options){options->long_wait_ns, true});
    recording_free(recording);
    write_report(report, options);
    fflush(stdout);
    int status = options->gated ? gate_status(report, options->gate_ns) : 0;
    report_free(report);
    return status;
}
