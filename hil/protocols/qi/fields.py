"""What Qi packets mean (tables 25, 26 and 29 of the specification)."""

from typing import Any

SIGNAL_STRENGTH, END_POWER, CONTROL_ERROR, HOLD_OFF = 0x01, 0x02, 0x03, 0x06
CONFIGURATION, IDENTIFICATION, EXTENDED_IDENTIFICATION = 0x51, 0x71, 0x81
RECEIVED_POWER = (0x04, 0x31)
NEGOTIATION = (0x07, 0x09, 0x20, 0x22, 0x54, 0x55)
_PROPRIETARY = (0x18, 0x19, 0x28, 0x29, 0x38, 0x48, 0x58, 0x68, 0x78, 0x84, 0xA4, 0xC4, 0xE2)
_KINDS = {
    SIGNAL_STRENGTH: "signal_strength",
    END_POWER: "end_power_transfer",
    CONTROL_ERROR: "control_error",
    0x04: "received_power",
    0x05: "charge_status",
    HOLD_OFF: "power_control_hold_off",
    0x07: "general_request",
    0x09: "renegotiate",
    0x20: "specific_request",
    0x22: "fod_status",
    0x31: "received_power_24",
    CONFIGURATION: "configuration",
    0x54: "wireless_power_id_high",
    0x55: "wireless_power_id_low",
    IDENTIFICATION: "identification",
    EXTENDED_IDENTIFICATION: "extended_identification",
    **dict.fromkeys(_PROPRIETARY, "proprietary"),
}
_REASONS = {
    0: "unknown",
    1: "charge_complete",
    2: "internal_fault",
    3: "over_temperature",
    4: "over_voltage",
    5: "over_current",
    6: "battery_failure",
    8: "no_response",
    10: "negotiation_failed",
    11: "restart",
}


def kind_of(header: int) -> str:
    """Return the name of the kind of packet that has this header."""
    return _KINDS.get(header, "reserved")


def message_length(header: int) -> int:
    """Return the number of message bytes that follow this header."""
    if header < 0x20:
        return 1
    if header < 0x80:
        return 2 + (header - 0x20) // 16
    return 8 + (header - 0x80) // 8 if header < 0xE0 else 20 + (header - 0xE0) // 4


def fields_of(header: int, message: bytes, maximum_power: float | None) -> dict[str, Any]:
    """Return a message's fields in SI units.

    Received power is also given in watts if `maximum_power` is known.
    """
    kind, first = kind_of(header), message[0]
    if header in RECEIVED_POWER:
        count, full = (first, 128) if header == 0x04 else (int.from_bytes(message[1:]), 32768)
        mode = {} if header == 0x04 else {"mode": first & 7}
        watts = {} if maximum_power is None else {"watts": count / full * maximum_power}
        return {"received_power": count, **mode, **watts}
    match kind:
        case "signal_strength":
            return {kind: first}
        case "end_power_transfer":
            return {"reason": _REASONS.get(first, "reserved"), "code": first}
        case "control_error":
            return {kind: int.from_bytes(message, signed=True)}
        case "charge_status":
            return {kind: None if first == 0xFF else first}
        case "power_control_hold_off":
            return {"hold_off": first / 1000}
        case "configuration":
            return {
                "power_class": first >> 6,
                "maximum_power": (first & 0x3F) / 2,
                "proprietary_control": bool(message[2] & 0x80),
                "optional_packets": message[2] & 7,
                "window_size": (message[3] >> 3) * 4 / 1000,
                "window_offset": (message[3] & 7) * 4 / 1000,
                "negotiation": bool(message[4] & 0x80),
            }
        case "identification":
            return {
                "version": f"{first >> 4}.{first & 15}",
                "manufacturer": int.from_bytes(message[1:3]),
                "extended": bool(message[3] & 0x80),
                "device_id": int.from_bytes(message[3:]) & 0x7FFF_FFFF,
            }
    return {"message": message.hex()}
