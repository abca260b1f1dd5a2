/* A call stack as lines of text. Wherever frames are left out, a line says so. */
#include "cli/terminal/print.h"
#include "cli/text.h"

#include <glib.h>
#include <string.h>

/* The outermost frames say what the thread set out to do, so they get this part of the lines. */
enum { OUTER_ONE_IN = 4 };

static const char *const cuts_in_words[] = {
    [CUT_AT_LIMIT] = "outer frames were not kept",
    [CUT_BY_UNWINDING] = "outer frames could not be found",
    [CUT_MAYBE] = "outer frames may be missing",
};

void print_frames(FILE *out, const char *lead, const char *next_lead, const struct stack *stack,
                  size_t limit) {
    int width = (int)strlen(lead);
    /* A line that stood for one frame would save nothing. */
    size_t hidden = stack->frame_count - 1 > limit ? stack->frame_count - limit : 0;
    size_t first_hidden = limit - limit / OUTER_ONE_IN;
    for (size_t i = 0; i < stack->frame_count; i++) {
        if (hidden && i == first_hidden) {
            fprintf(out, "  %*s ... %s more frames (--all shows them)\n", width, "",
                    text_count(hidden).text);
            i += hidden - 1;
            continue;
        }
        g_autofree char *frame = frame_in_words(&stack->frames[i]);
        fprintf(out, "  %*s %s\n", width, i ? next_lead : lead, frame);
    }
    if (stack->cut) fprintf(out, "  %*s ... %s\n", width, "", cuts_in_words[stack->cut]);
}
