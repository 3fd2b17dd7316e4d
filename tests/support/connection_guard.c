/* Preloaded into a process and its children: blocks every outgoing IP connection, datagram and name
   look-up, from Python or from native code, and notes each in the file named by GUARD_LOG. */
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static int note(const char *what) {
    FILE *log = fopen(getenv("GUARD_LOG"), "a");
    fprintf(log, "%s %d\n", what, getpid());
    fclose(log);
    errno = EPERM;
    return -1;
}

static int is_ip(const struct sockaddr *to) {
    return to && (to->sa_family == AF_INET || to->sa_family == AF_INET6);
}

__attribute__((constructor)) static void loaded(void) { note("guarding"); }

int connect(int fd, const struct sockaddr *to, socklen_t size) {
    return is_ip(to) ? note("connect") : syscall(SYS_connect, fd, to, size);
}

ssize_t sendto(int fd, const void *data, size_t length, int flags, const struct sockaddr *to, socklen_t size) {
    return is_ip(to) ? note("sendto") : syscall(SYS_sendto, fd, data, length, flags, to, size);
}

ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
    return is_ip(message->msg_name) ? note("sendmsg") : syscall(SYS_sendmsg, fd, message, flags);
}

int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints, struct addrinfo **found) {
    note("getaddrinfo");
    return EAI_FAIL;
}
