"""An OpenID Connect provider on loopback, built on Authlib's server, which insists on PKCE."""

import threading
from types import SimpleNamespace

import flask
import httpx
from authlib.integrations.flask_oauth2 import AuthorizationServer
from authlib.oauth2.rfc6749 import AuthorizationCodeGrant, ClientMixin
from authlib.oauth2.rfc7636 import CodeChallenge
from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey
from werkzeug.serving import make_server

from oddstree.journal.records.credentials import now
from oddstree.producer.settings import OidcSettings

CLIENT_ID, CLIENT_SECRET = "oddstree", "secret-of-the-client"


class Registered(ClientMixin):
    def get_client_id(self):
        return CLIENT_ID

    def get_allowed_scope(self, scope):
        return scope

    def check_redirect_uri(self, uri):
        return httpx.URL(uri).host == "127.0.0.1" and uri.endswith("/v1/sign-in/callback")

    def check_client_secret(self, secret):
        return secret == CLIENT_SECRET

    def check_endpoint_auth_method(self, method, endpoint):
        return method == "client_secret_basic"

    def check_response_type(self, response_type):
        return response_type == "code"

    def check_grant_type(self, grant_type):
        return grant_type == "authorization_code"


class Provider:
    """Whoever comes is `person`. `forged` overrides claims, and `signer` signs with its key.

    A provider that is `forgetful` takes a code again, and a `terse` one keeps the profile out of
    the ID token.
    """

    def __init__(self):
        self.key, self.codes = RSAKey.generate_key(2048, {"kid": "1"}), {}
        self.reset()
        self._server = make_server("127.0.0.1", 0, self._app(), threaded=True)
        self.url = f"http://127.0.0.1:{self._server.port}"

    def reset(self):
        self.person, self.forged, self.signer = None, {}, self.key
        self.forgetful = self.terse = False

    def settings(self, **more):
        return OidcSettings(
            issuer=self.url, client_id=CLIENT_ID, client_secret=CLIENT_SECRET, **more
        )

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _id_token(self, code):
        profile, time = {"sub": code.person["sub"]} if self.terse else code.person, now() // 1000
        claims = {"iss": self.url, "aud": CLIENT_ID, "iat": time, "exp": time + 600}
        claims |= {"nonce": code.nonce, **profile, **self.forged}
        return jwt.encode({"alg": "RS256", "kid": "1"}, claims, self.signer)

    def _grant(provider):
        class Grant(AuthorizationCodeGrant):
            def save_authorization_code(self, code, request):
                asked = request.payload.data
                assert asked["code_challenge_method"] == "S256"
                provider.codes[code] = SimpleNamespace(
                    **{name: asked[name] for name in asked if name.startswith(("code", "nonce"))},
                    person=request.user,
                    code=code,
                    get_redirect_uri=lambda: asked["redirect_uri"],
                    get_scope=lambda: asked["scope"],
                )

            def query_authorization_code(self, code, client):
                return provider.codes.get(code)

            def delete_authorization_code(self, code):
                if not provider.forgetful:
                    del provider.codes[code.code]

            def authenticate_user(self, code):
                return code.person

            def generate_token(self, **terms):
                id_token = provider._id_token(self.request.authorization_code)
                return super().generate_token(**terms) | {"id_token": id_token}

        return Grant

    def _app(self):
        app = flask.Flask("provider")
        server = AuthorizationServer(app, lambda id: id == CLIENT_ID and Registered(), lambda *_: 0)
        server.register_grant(self._grant(), [CodeChallenge()])

        @app.get("/.well-known/openid-configuration")
        def configuration():
            names = "authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri"
            return {"issuer": self.url, **{name: f"{self.url}/{name}" for name in names}}

        @app.get("/authorization_endpoint")
        def authorize():
            grant = server.get_consent_grant()
            return server.create_authorization_response(grant_user=self.person, grant=grant)

        app.post("/token_endpoint")(server.create_token_response)
        app.get("/userinfo_endpoint", endpoint="profile")(lambda: self.person)
        app.get("/jwks_uri", endpoint="keys")(lambda: KeySet([self.key]).as_dict(private=False))
        return app


def employee(sub, name="Ada Lovelace", **more):
    return {"sub": sub, "name": name, "email": f"{sub}@Example.com", "email_verified": True, **more}


class Browser(httpx.Client):
    """Keeps cookies, and follows the redirects of a sign-in one at a time."""

    def __init__(self, api, market, provider):
        super().__init__(base_url=api.url, trust_env=False, verify=False, timeout=120)
        self._market, self._provider = market, provider

    def begin(self, person, bearing=None, **query):
        """Returns the address to which the provider sends the browser back."""
        self._provider.person, query = person, {"market": self._market, **query}
        if bearing:
            headers = {"Authorization": f"Bearer {bearing}"}
            url = self.post("/v1/sign-in", params=query, headers=headers).json()["url"]
        else:
            url = self.get("/v1/sign-in", params=query).headers["Location"]
        return self.get(url).headers["Location"]

    def attempt(self, person, bearing=None, **query):
        return self.get(self.begin(person, bearing, **query))

    def sign_in(self, person, bearing=None):
        """Returns the token."""
        answer = self.attempt(person, bearing)
        assert answer.status_code == 303, answer.text
        fields = httpx.QueryParams(httpx.URL(answer.headers["Location"]).fragment)
        assert fields["market"] == self._market
        return fields["token"]
