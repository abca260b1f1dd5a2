/* --metric: a number that the program prints about itself. */
#ifndef MX_CLI_METRIC_H
#define MX_CLI_METRIC_H

#include <glib.h>
#include <stdbool.h>

struct reading {
    double value;   /* NAN if there is none */
    size_t matches; /* the value comes from the last */
    char *problem;  /* a phrase on why there is no value, or NULL; free with g_free */
    char *doubt;    /* a phrase on why the value may not be the one meant, or NULL; likewise */
};

/* Exits unless it is a regular expression with a group. */
GRegex *metric_compile(const char *pattern);

/* The output may hold any bytes. */
struct reading metric_read(const GRegex *metric, const GString *output);

#endif
