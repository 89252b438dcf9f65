"""The ways in which LibreLinkUp refuses, beyond those of any cloud."""

from edge_monitor.sources.cloud.connection import NEEDS_THE_USER, TROUBLE, CloudError, Faults

FAULTS = Faults(
    "LibreLinkUp",
    history="up to 12 hours",
    password_reason="refuses the email address or password",
    password_remedy="In the device's settings, correct the follower account's address and password.",
)
STEPS = {
    "tou": "accept new terms of use",
    "pp": "accept a new privacy policy",
    "verifyEmail": "verify its email address",
}


class PatientGoneError(CloudError):
    def __init__(self) -> None:
        remedy = "Open the LibreLinkUp app with this account, and check that it still shows the wearer."
        super().__init__("LibreLinkUp no longer shares this wearer's readings", remedy, TROUBLE)


def step_needed(step: str | None) -> CloudError:
    reason = f"the LibreLinkUp account must {STEPS.get(step or '', 'complete a step in the app')}"
    remedy = "Sign in to the LibreLinkUp app with it, and follow the prompt."
    return CloudError(reason, remedy, NEEDS_THE_USER)


def unknown_region() -> CloudError:
    reason = "the LibreLinkUp account lies in a region that is not supported"
    return CloudError(reason, "Let a phone app upload the readings instead.", NEEDS_THE_USER)


def no_patient(reason: str, remedy: str) -> CloudError:
    return CloudError(f"the LibreLinkUp account {reason}", remedy, TROUBLE)
