"""Quotes, trades under an assumption and reads a position, with the package that was generated."""

import json
import sys

from oddstree_client import AuthenticatedClient, models
from oddstree_client.api.commands import edit
from oddstree_client.api.queries import info, position, prices, prices_by_post, probability, quote
from oddstree_client.api.service import submit

url, token, market = sys.argv[1:]
terms = {"user": "amy", "target": {"launch": "Q2"}, "given": {"beta": "yes"}, "to": 0.7}
claim, given = json.dumps(terms["target"]), json.dumps(terms["given"])

with AuthenticatedClient(url, token, httpx_args={"trust_env": False}) as client:

    def post(operation, model, content):
        return operation.sync(market, client=client, body=model.from_dict(content))

    seen = post(quote, models.QuoteBody, terms).probability
    receipt = post(edit, models.EditBody, terms | {"seen": seen})
    rain = {"type": "edit", "user": "amy", "target": {"rain": "yes"}, "to": 0.6}
    batch = post(submit, models.SubmitBody, {"commands": [rain]})
    posted = post(prices_by_post, models.PricesByPostBody, {"given": terms["given"]})
    refusal = post(edit, models.EditBody, terms | {"to": 0.9, "max_stake": 1})
    found = {
        "seen": seen,
        "after": [receipt.after, batch[0].after],
        "assuming": [
            posted["launch"]["Q2"],
            prices.sync(market, client=client, given=given)["launch"]["Q2"],
            probability.sync(market, client=client, claim=claim, given=given),
        ],
        "cash": position.sync(market, "amy", client=client).cash,
        "refusal": refusal.reason,
        "questions": [question.id for question in info.sync(market, client=client).questions],
    }
print(json.dumps(found))
