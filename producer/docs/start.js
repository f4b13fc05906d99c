// With no validatorUrl, the page asks nothing of any other site.
SwaggerUIBundle({ url: "/openapi.json", dom_id: "#docs", validatorUrl: null });
