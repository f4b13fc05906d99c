// Quotes, trades under an assumption and reads a position, with the types that were generated.
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

export async function trade(baseUrl: string, token: string, market: string) {
  const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${token}` } });
  const params = { path: { market } };
  const terms = { user: "amy", target: { launch: "Q2" }, given: { beta: "yes" }, to: 0.7 };

  const quote = await api.POST("/v1/markets/{market}/quotes", { params, body: terms });
  const seen = quote.data?.probability;
  const receipt = await api.POST("/v1/markets/{market}/edits", { params, body: { ...terms, seen } });
  const batch = await api.POST("/v1/markets/{market}/commands", {
    params,
    body: { commands: [{ type: "edit", user: "amy", target: { rain: "yes" }, to: 0.6 }] },
  });
  const prices = await api.POST("/v1/markets/{market}/prices", { params, body: { given: terms.given } });
  const query = { claim: JSON.stringify(terms.target), given: JSON.stringify(terms.given) };
  const probability = await api.GET("/v1/markets/{market}/probability", { params: { ...params, query } });
  const position = await api.GET("/v1/markets/{market}/users/{user}/position", {
    params: { path: { market, user: "amy" } },
  });
  const refusal = await api.POST("/v1/markets/{market}/edits", { params, body: { ...terms, to: 0.9, max_stake: 1 } });
  const asked = await api.GET("/v1/markets/{market}/prices", { params: { ...params, query: { given: query.given } } });
  const info = await api.GET("/v1/markets/{market}/info", { params });
  return {
    seen,
    after: [receipt.data, batch.data?.[0]].map((each) => each && "after" in each && each.after),
    assuming: [prices.data?.launch.Q2, asked.data?.launch.Q2, probability.data],
    questions: info.data?.questions.map((question) => question.id),
    cash: position.data?.cash,
    refusal: refusal.error?.reason,
  };
}

// @ts-expect-error The types are not merely `any`: an assumption is no number.
export const wrong: paths["/v1/markets/{market}/prices"]["post"]["requestBody"]["content"]["application/json"] = { given: 7 };
