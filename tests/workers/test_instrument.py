"""The VISA oracle against an instrument on a real socket, whose reading is its channel's number."""

import asyncio
import threading
import time
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from orchestrator import InputError, InputWarning, Instance, solve


class Multiplexer(StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            command, _, channel = line.strip().partition(b" ")
            if command == b"CLOSE" and not channel.isdigit():
                self.server.errors.append(b'-224,"Illegal parameter value"')
            elif command == b"SYST:ERR?":
                self.wfile.write(
                    (self.server.errors.pop() if self.server.errors else b'0,"No error"') + b"\n"
                )
            elif command == b"*OPC?":
                self.wfile.write(b"1\n")
            elif command == b"CLOSE":
                self.server.channel = channel
            elif command == b"READ?":
                self.server.readings += 1
                time.sleep(self.server.delays.pop(0) if self.server.delays else 0)
                if self.server.readings == self.server.hangs_up_at:
                    return
                self.wfile.write(self.server.reply % self.server.channel + b"\n")
            elif command == b"*IDN?":
                self.wfile.write(b"Test,multiplexer\n")


@pytest.fixture
def meter():
    with ThreadingTCPServer(("127.0.0.1", 0), Multiplexer) as server:
        server.daemon_threads = True
        server.delays = []
        server.readings = 0
        server.errors = []
        server.reply = b"%b"
        server.hangs_up_at = None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


async def solve_on(meter, channels, options, **settings):
    instance = Instance(items=[{"id": channel, "lower": 0, "upper": 99} for channel in channels])
    spec = f"visa:TCPIP::127.0.0.1::{meter.server_address[1]}::SOCKET"
    options = {"library": "@py", "setup": ["CLOSE {id}"], **options}
    return await solve(instance, spec, oracle_options=options, backoff=0, **settings)


async def read_all(meter, channels, options, **settings):
    result = await solve_on(meter, channels, options, **settings)
    assert {query.item: query.value for query in result.queries} == {str(each): each for each in channels}
    return result


@pytest.mark.parametrize("delay", [0.6, 1.5])
async def test_a_late_reply_never_passes_for_another_items_value(meter, delay):
    meter.delays = [0, delay]
    assert (await read_all(meter, range(1, 7), {"timeout": 0.3}, retries=20)).faults


async def test_two_runs_take_turns(meter):
    options = {"settling": 0.03}
    await asyncio.gather(read_all(meter, range(1, 7), options), read_all(meter, range(11, 17), options))


async def test_no_query_spends_its_time_limit_in_a_queue(meter):
    assert not (await read_all(meter, range(1, 13), {"settling": 0.25}, timeout=2, concurrency=12)).faults


async def test_an_attempt_that_timed_out_in_the_queue_is_not_measured(meter):
    meter.delays = [2.5]
    assert len((await read_all(meter, [1, 2], {}, timeout=0.5, retries=20)).faults) > 2
    assert meter.readings == 3


async def test_nothing_is_measured_until_the_marker_is_answered_unless_there_is_none(meter):
    with pytest.raises(InputError, match="marker"):
        await read_all(meter, [1, 2], {"marker": "WHO?", "timeout": 0.2})
    assert not meter.readings
    await read_all(meter, [1, 2], {"marker": ""})


async def test_a_query_among_the_setup_commands_shifts_no_value(meter):
    await read_all(meter, range(2, 7), {"setup": ["CLOSE {id}", "*OPC?"]})


@pytest.mark.parametrize(("reply", "options"), [(b"%b VDC", {}), (b"77,%bOHM,88", {"field": 2})])
async def test_the_value_is_read_beside_a_unit_or_among_fields(meter, reply, options):
    meter.reply = reply
    await read_all(meter, range(1, 4), options)


async def test_a_closed_connection_is_opened_again(meter):
    meter.hangs_up_at = 2
    assert (await read_all(meter, range(1, 4), {"timeout": 0.3}, retries=20)).faults


async def test_a_rejected_channel_is_not_measured(meter):
    result = await solve_on(meter, ["1", "2x"], {}, measure_winners=True)
    assert result.failed == ["2x"]
    assert "Illegal parameter value" in result.faults[-1].error
    assert meter.readings == 1


async def test_a_reading_that_timed_out_is_held(meter):
    meter.delays = [2]
    result = await solve_on(meter, ["1"], {"timeout": 0.5}, in_doubt="hold", measure_winners=True)
    assert (meter.readings, len(result.queries)) == (1, 0)


async def test_an_instrument_without_an_error_queue_costs_no_query_its_time_limit(meter):
    with pytest.warns(InputWarning, match="error_query"):
        result = await read_all(meter, [1, 2], {"error_query": "NONE?", "timeout": 3}, timeout=2)
    assert not result.faults


async def test_an_overload_is_a_result_beyond_the_full_scale(meter):
    meter.reply = b"-9.9E37,%b"
    result = await solve_on(
        meter, ["1"], {"full_scale": 10, "field": 1}, measure_winners=True, trust_bounds=True
    )
    assert [each.value for each in result.censored] == ["<-10"]
