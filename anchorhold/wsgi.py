import os
import re
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from django.core.wsgi import get_wsgi_application

from groundwork.process_pool import collect_garbage_rarely

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "anchorhold.settings")
collect_garbage_rarely()
_django = get_wsgi_application()
_PARAMETERS = re.compile(r";(?!\s*boundary=)[^;]*", re.IGNORECASE)


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    # Django would decode the query with the body's charset, and a seal would sign a garbled name.
    environ["CONTENT_TYPE"] = _PARAMETERS.sub("", environ.get("CONTENT_TYPE", ""))
    return _django(environ, start_response)
