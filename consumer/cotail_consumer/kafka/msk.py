"""Logging in to Amazon MSK with IAM, through AWS's own signer."""

from functools import cache
from typing import Any

from cotail_consumer.errors import Failure, MissingExtra, clause

MSK_CURE = "Check --msk-region, the AWS credentials, and that they may kafka-cluster:Connect."


@cache
def _provider() -> Any:
    """One for the process. A new one assumes a role under a new name, which MSK then refuses."""
    from botocore.credentials import CredentialProvider
    from botocore.session import Session

    provider = CredentialProvider()
    provider.load = Session().get_credentials
    return provider


class MskLogin:
    def __init__(self, region: str) -> None:
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        except ImportError:
            raise MissingExtra("the login with IAM", "msk") from None
        self._sign = MSKAuthTokenProvider.generate_auth_token_from_credentials_provider
        self._region = region
        self.token()  # In a callback, its error would only show as a timeout.

    def token(self, _config: object = None) -> tuple[str, float]:
        """A token, and the time at which it expires."""
        try:
            token, expiry = self._sign(self._region, _provider())
        except Exception as error:  # botocore has many
            # With no credentials, the signer reads an attribute of None.
            cause = "there are no AWS credentials" if isinstance(error, AttributeError) else error
            raise Failure(
                f"cannot sign a login for MSK: {clause(str(cause))}. Give the process a role, "
                "AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None
        return token, expiry / 1000
