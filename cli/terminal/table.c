#include "cli/terminal/table.h"

#include "cli/terminal/style.h"
#include "cli/text.h"

enum { MAX_COLUMNS = 16, SPACING = 2 };

struct table {
    size_t columns;
    bool to_right[MAX_COLUMNS];
    GPtrArray *cells; /* the headings are the first row */
};

struct table *table_new(const char *headings) {
    struct table *table = g_new0(struct table, 1);
    table->cells = g_ptr_array_new_with_free_func(g_free);
    g_auto(GStrv) names = g_strsplit(headings, "|", MAX_COLUMNS);
    for (char **name = names; *name; name++) {
        bool to_right = **name == '>';
        table->to_right[table->columns++] = to_right;
        table_text(table, *name + to_right);
    }
    return table;
}

void table_cell(struct table *table, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    g_ptr_array_add(table->cells, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

void table_text(struct table *table, const char *text) {
    g_ptr_array_add(table->cells, g_strdup(text));
}

static void add_row(GString *line, const struct table *table, char **cells, const size_t *widths) {
    for (size_t i = 0; i < table->columns; i++) {
        if (!widths[i]) continue;
        int padding = (int)(widths[i] - text_width(cells[i]));
        int before = table->to_right[i] ? padding : 0;
        g_string_append_printf(line, "%*s%s%*s", before, "", cells[i], padding - before + SPACING,
                               "");
    }
}

void table_finish(struct table *table, FILE *out, const char *indent) {
    char **cells = (char **)table->cells->pdata;
    size_t widths[MAX_COLUMNS] = {0};
    for (size_t column = 0; column < table->columns; column++) {
        for (size_t i = table->columns + column; i < table->cells->len; i += table->columns)
            widths[column] = MAX(widths[column], text_width(cells[i]));
        if (widths[column]) widths[column] = MAX(widths[column], text_width(cells[column]));
    }
    struct style style = style_for(out);
    bool has_rows = table->cells->len > table->columns;
    for (size_t i = 0; has_rows && i < table->cells->len; i += table->columns) {
        g_autoptr(GString) line = g_string_new(indent);
        add_row(line, table, &cells[i], widths);
        fprintf(out, "%s%s%s\n", i ? "" : style.faint, g_strchomp(line->str), i ? "" : style.plain);
    }
    g_ptr_array_unref(table->cells);
    g_free(table);
}
