/* A debuginfod server on loopback, which runs as a thread of the test. */
#ifndef MX_TESTS_CLI_SYMBOL_SERVER_H
#define MX_TESTS_CLI_SYMBOL_SERVER_H

struct symbol_server {
    int socket;
    const char *folder; /* has a file named by each build id that it knows */
    char *url;
    _Atomic int connections;
};

struct symbol_server *symbol_server_start(const char *folder);

#endif
