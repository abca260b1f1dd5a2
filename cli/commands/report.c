#include "cli/analysis/analyse.h"
#include "cli/analysis/gate.h"
#include "cli/commands/commands.h"
#include "cli/commands/output.h"
#include "cli/export/export.h"
#include "cli/html/html.h"
#include "cli/json.h"
#include "cli/launch/destination.h"
#include "cli/message.h"
#include "cli/terminal/print.h"

#include <unistd.h>

static void write_report(const struct report *report, const struct options *options) {
    struct output output;
    FILE *out = output_begin(&output, options->output, STDOUT_FILENO);
    switch (options->format) {
    case FORMAT_TEXT:
        print_report(out, report, options->all);
        break;
    case FORMAT_JSON:
        print_report_json(out, report);
        break;
    case FORMAT_HTML:
        html_write_report(out, report);
        break;
    case FORMAT_TRACE_JSON:
        if (!report->traced)
            die("this recording has no timeline; record with `mxshim run --trace` or MX_TRACE=1");
        export_trace_json(out, report);
        break;
    case FORMAT_FOLDED:
        export_folded(out, report);
        break;
    }
    if (!output_finish(&output)) exit(STATUS_TROUBLE);
    bool shows_notes = options->format != FORMAT_TRACE_JSON && options->format != FORMAT_FOLDED;
    for (size_t i = 0; !shows_notes && i < report->note_count; i++) say("%s", report->notes[i]);
}

int command_report(const struct options *options) {
    if (options->output) destination_claim(options->output, CONTENT_REPORT, options->operands);
    struct recording *recording = recording_new();
    for (char **path = options->operands; *path; path++) {
        char *problem = recording_add_file_and_siblings(recording, *path);
        if (problem) die("%s", problem);
    }
    if (!recording->images->len)
        die("%s holds no process: none had started when it was saved, or none could be read",
            options->operands[0]);
    struct report *report = analyse(recording, options_for_analysis(options));
    recording_free(recording);
    write_report(report, options);
    int status = options->gated ? gate_status(report, options->gate_ns) : 0;
    report_free(report);
    return status;
}
