"""Prints three hours of made-up flows as CSV, with a flood and a scan near the end."""

import random

START = 1_767_254_400  # 2026-01-01 08:00 UTC
SERVERS = [f"192.0.2.{n}" for n in range(1, 21)]
CLIENTS = [f"198.51.100.{n}" for n in range(1, 201)]
FLOOD_AT, SCAN_AT = START + 9000, START + 9900

draw = random.Random(0).random  # Only this method gives the same numbers in every Python.
print("time,src,dst,dst_port,bytes,packets")
for second in range(START, START + 3 * 3600):
    for _ in range(5):
        client, server = CLIENTS[int(200 * draw())], SERVERS[int(20 * draw() ** 2)]
        packets = 1 + int(60 * draw() ** 4)
        print(second, client, server, 443, packets * int(60 + 1400 * draw()), packets, sep=",")
for n in range(5000):
    print(FLOOD_AT + n % 60, f"198.18.{n // 250}.{n % 250}", "192.0.2.17", 80, 40, 1, sep=",")
for port in range(1, 301):
    print(SCAN_AT + port % 60, "198.51.100.66", "192.0.2.1", port, 44, 1, sep=",")
