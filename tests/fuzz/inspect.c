/* Any bytes as a core, or else as the files of /proc that `inspect` parses. A core has all that a
 * live process could hold: binaries' headers, stacks, locks and the shim's notes. */
#include "cli/inspect/status.h"
#include "cli/inspection_json.h"
#include "cli/live/space.h"
#include "cli/live/task.h"
#include "cli/terminal/inspection.h"
#include "tests/fuzz/printable.h"

static void read_as_proc(const char *text) {
    struct status status;
    struct system_call call;
    status_parse(text, &status);
    system_call_parse(text, &call);
    g_array_unref(mappings_parse(text));
}

static void render(const struct inspection *inspection) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    print_inspection(out, inspection, false);
    print_inspection(out, inspection, true);
    print_inspection_json(out, inspection);
    fclose(out);
    require_printable(text, size);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    g_autoptr(GBytes) core = g_bytes_new(bytes, size);
    g_autofree char *problem = NULL, *text = g_strndup((const char *)bytes, size);
    struct inspection *inspection = inspect_core(core, 0, (struct analysis_options){0}, &problem);
    if (!inspection) {
        read_as_proc(text ? text : "");
        return 0;
    }
    render(inspection);
    inspection_free(inspection);
    return 0;
}
