/* Any bytes as a recording: read, analysed, rendered in every format, merged, packed and read
 * again. The binaries that it names are not opened. */
#include "cli/analysis/analyse.h"
#include "cli/export/export.h"
#include "cli/html/html.h"
#include "cli/json.h"
#include "cli/store/merge.h"
#include "cli/store/pack.h"
#include "cli/terminal/print.h"
#include "tests/fuzz/printable.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef void renderer(FILE *, const struct report *);

static void brief_text(FILE *out, const struct report *report) { print_report(out, report, false); }
static void full_text(FILE *out, const struct report *report) { print_report(out, report, true); }

static void render_as_text(renderer *render, const struct report *report) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    render(out, report);
    fclose(out);
    require_printable(text, size);
    free(text);
}

static int file_of(const void *bytes, size_t size) {
    int fd = memfd_create("recording", 0);
    if (write(fd, bytes, size) != (ssize_t)size) abort();
    return fd;
}

/* NULL if the bytes are refused. */
static struct recording *read_bytes(const void *bytes, size_t size) {
    int fd = file_of(bytes, size);
    struct recording *recording = recording_new();
    g_autofree char *problem = recording_add_fd(recording, fd, "input");
    close(fd);
    if (!problem) return recording;
    recording_free(recording);
    return NULL;
}

/* Whatever can be packed whole has a sound checksum and layout afterwards. */
static void pack_and_read_again(const void *bytes, size_t size) {
    int fd = file_of(bytes, size);
    struct packer packer = {.out = memfd_create("packed", 0)};
    if (pack_volume(&packer, fd) && pack_finish(&packer) == 0) {
        struct recording *again = recording_new();
        g_autofree char *problem = recording_add_fd(again, packer.out, "packed");
        if (problem && (strstr(problem, "checksum") || strstr(problem, "truncated"))) abort();
        recording_free(again);
    }
    close(packer.out);
    close(fd);
}

/* As if each process had ended with nothing to tell. */
static void merge(const struct recording *recording) {
    struct merger *merger = merger_new();
    for (guint i = 0; i < recording->images->len; i++)
        if (merge_interest(recording->images->pdata[i]) != NEVER_MERGE || i % 2)
            merger_add(merger, recording->images->pdata[i]);
    merger_free(merger);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    struct recording *recording = read_bytes(bytes, size);
    if (!recording) return 0;
    pack_and_read_again(bytes, size);
    merge(recording);
    struct report *report =
        analyse(recording, (struct analysis_options){.long_wait_ns = DEFAULT_LONG_WAIT_NS});
    recording_free(recording);
    renderer *const renderers[] = {brief_text,    full_text,         print_report_json,
                                   export_folded, export_trace_json, html_write_report};
    for (size_t i = 0; i < G_N_ELEMENTS(renderers); i++) render_as_text(renderers[i], report);
    report_free(report);
    return 0;
}
