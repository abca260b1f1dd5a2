#include "tests/cli/symbol_server.h"

#include "tests/support/files.h"
#include "tests/support/text.h"

#include <netinet/in.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void answer(const struct symbol_server *server, int connection) {
    FILE *request = fdopen(connection, "r");
    char line[1024], id[129] = "", kind[16] = "";
    while (fgets(line, sizeof line, request) && strcmp(line, "\r\n") != 0)
        sscanf(line, "GET /buildid/%128[0-9a-f]/%15s", id, kind);
    char *path = format("%s/%s", server->folder, id);
    bool is_known = strcmp(kind, "debuginfo") == 0 && access(path, R_OK) == 0;
    size_t size = 0;
    char *body = is_known ? read_file(path, &size) : "";
    dprintf(connection, "HTTP/1.1 %s\r\nContent-Length: %zu\r\nConnection: close\r\n\r\n",
            is_known ? "200 OK" : "404 Not Found", size);
    send(connection, body, size, MSG_NOSIGNAL);
    fclose(request);
}

static void *serve(void *pointer) {
    struct symbol_server *server = pointer;
    for (int connection; (connection = accept4(server->socket, NULL, NULL, SOCK_CLOEXEC)) >= 0;) {
        server->connections++;
        answer(server, connection);
    }
    return NULL;
}

struct symbol_server *symbol_server_start(const char *folder) {
    struct symbol_server *server = calloc(1, sizeof *server);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    server->folder = folder;
    server->socket = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert_eq(bind(server->socket, (struct sockaddr *)&address, size), 0);
    cr_assert_eq(listen(server->socket, 16), 0);
    cr_assert_eq(getsockname(server->socket, (struct sockaddr *)&address, &size), 0);
    server->url = format("http://127.0.0.1:%d", ntohs(address.sin_port));
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, serve, server), 0);
    return server;
}
