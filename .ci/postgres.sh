# A private PostgreSQL cluster on a free loopback port, for the store's tests.

postgres_tool() {
    local tool
    tool=$(printf '%s\n' /usr/lib/postgresql/*/bin/"$1" | sort -V | tail -n 1)
    shift
    # The server refuses to run as root.
    if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$tool" "$@"); else "$tool" "$@"; fi
}

start_postgres() {
    local port
    port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    cluster=$(mktemp -d)
    [ "$(id -u)" != 0 ] || chown postgres "$cluster"
    postgres_tool initdb -D "$cluster/data" -U postgres -A trust -E UTF8 --no-sync >/dev/null
    postgres_tool pg_ctl -D "$cluster/data" -l "$cluster/log" -w start \
        -o "-p $port -k $cluster -c listen_addresses=127.0.0.1 -c fsync=off" >/dev/null
    export STOPEWATCH_TEST_POSTGRES=postgresql+psycopg://postgres@127.0.0.1:$port/postgres
}

stop_postgres() {
    [ -n "${cluster:-}" ] || return 0
    postgres_tool pg_ctl -D "$cluster/data" -m immediate stop >/dev/null || true
    rm -rf "$cluster"
}
