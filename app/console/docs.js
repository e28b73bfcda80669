// Swagger UI, with the key that the console was given.
SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#docs",
  validatorUrl: null,
  requestInterceptor(request) {
    const key = sessionStorage.getItem("gridproof-key");
    if (key) request.headers.Authorization ??= `Bearer ${key}`;
    return request;
  },
});
