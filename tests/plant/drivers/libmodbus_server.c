/* A Modbus device on libmodbus, which shares no code with heatlab or pymodbus.
 * Usage: server tcp | server SERIAL_PORT. It prints its TCP port (or 0) when it is ready,
 * and ends when its client or its line goes away. */
#include <arpa/inet.h>
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 4, 8);
    uint16_t *input = map->tab_input_registers;
    uint32_t bits;
    float fahrenheit = 108.5f;
    memcpy(&bits, &fahrenheit, sizeof bits);
    input[0] = 550;
    input[1] = bits & 0xFFFF;
    input[2] = bits >> 16;
    input[4] = (uint16_t)-125;
    MODBUS_SET_INT32_TO_INT16(input, 5, 315450);

    int is_tcp = strcmp(argv[1], "tcp") == 0;
    modbus_t *context =
        is_tcp ? modbus_new_tcp("127.0.0.1", 0) : modbus_new_rtu(argv[1], 19200, 'N', 8, 1);
    modbus_set_slave(context, 1);
    struct sockaddr_in address = {0};
    socklen_t size = sizeof address;
    int listener = is_tcp ? modbus_tcp_listen(context, 1) : modbus_connect(context);
    if (listener < 0) return 1;
    if (is_tcp) getsockname(listener, (struct sockaddr *)&address, &size);
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);
    if (is_tcp && modbus_tcp_accept(context, &listener) < 0) return 1;

    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    for (int length; (length = modbus_receive(context, request)) >= 0;) {
        if (length > 0) modbus_reply(context, request, length, map);
        input[7] = map->tab_registers[0]; /* The valve follows its command. */
    }
    return 0;
}
