"""The handlers that answer with a file: the whole log, or the report."""

from collections.abc import AsyncIterator
from functools import partial
from itertools import islice

from fastapi import Response
from fastapi.responses import StreamingResponse

from oddstree import report as reports
from oddstree.producer.contract.messages import Nothing, ReportFile
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import FILE, SEQ_HEADER
from oddstree.producer.http.call import Call

_LINES_AT_A_TIME = 200


async def export_log(call: Call, _: Nothing) -> Response:
    """A failure part-way breaks off the answer, so a cut file never looks whole."""
    market = call.market
    head = await call.metered(market.log_thread, market.journal.log.head)
    lines = (sealed.line() + "\n" for sealed in market.journal.log.read(until=head.seq))

    def more() -> str:
        return "".join(islice(lines, _LINES_AT_A_TIME))

    async def pieces(piece: str) -> AsyncIterator[str]:
        while piece:
            yield piece
            piece = await read()

    read = partial(market.log_thread.run_metered, call.sender, market.allowances.long_reads, more)
    headers = _attachment(f"{market.name}-{head.seq}.jsonl", head.seq)
    return StreamingResponse(pieces(await read()), headers=headers, media_type=FILE)


async def report(call: Call, wanted: ReportFile) -> Response:
    if wanted.file not in reports.FILES:
        raise Problem("invalid", f"The report's files are {', '.join(reports.FILES)}.")
    market = call.market
    head = await call.metered(market.log_thread, market.journal.log.head)

    def render() -> Response:
        """A report replays the whole log, so the last one serves while the log stands still."""
        key = head, wanted.since
        if market.last_report is None or market.last_report[0] != key:
            log = market.journal.log.read(until=head.seq)
            market.last_report = key, reports.build_report(log, wanted.since)
        named = market.last_report[1].with_names(market.journal.names.all())
        body = reports.render(named, wanted.file)
        headers = _attachment(f"{market.name}-{wanted.file}", head.seq)
        return Response(body, headers=headers, media_type=reports.FILES[wanted.file])

    return await call.metered(market.report_thread, render)


def _attachment(name: str, seq: int) -> dict[str, str]:
    """A market's name has only characters that are safe in a header."""
    return {"Content-Disposition": f'attachment; filename="{name}"', SEQ_HEADER: str(seq)}
