from dataclasses import dataclass
from typing import Any

from django import forms
from django.utils import timezone

from evidence.base.encoding import from_base64, to_base64
from evidence.base.typed_times import parse_typed_time
from evidence.errors import Malformed

TIME_HELP = "Such as 2026-03-04 or 2026-03-04T15:30+01:00. Without a zone it is in your own."


class AdminForm(forms.Form):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.label_suffix = ""


class TimeField(forms.CharField):
    """Cleans to milliseconds."""

    def to_python(self, value: Any) -> Any:
        text = super().to_python(value)
        try:
            return parse_typed_time(text, timezone.get_current_timezone()).ms if text else None
        except Malformed as error:
            raise forms.ValidationError(str(error)) from None


class StatedStartField(TimeField):
    def __init__(self) -> None:
        super().__init__(
            label="Its keys have been in use since (optional)",
            required=False,
            help_text="Only for a key set without dates, and only if you know: receipts from then on will pass "
            f"on your word, which goes on record. {TIME_HELP}",
        )


class TickedField(forms.MultipleChoiceField):
    """The values of the boxes that were ticked on the page before, each once."""

    def __init__(self) -> None:
        super().__init__(required=False, widget=forms.MultipleHiddenInput)

    def to_python(self, value: Any) -> list[str]:
        return list(dict.fromkeys(super().to_python(value)))

    def valid_value(self, value: str) -> bool:
        return True


class _FileOrText(forms.FileInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        return files.get(name) or data.get(name)


@dataclass(frozen=True, slots=True)
class CarriedFile:
    name: str
    content: bytes

    def as_text(self) -> str:
        return f"{to_base64(self.content)} {to_base64(self.name.encode(errors='replace'))}"


class CarriedFileField(forms.Field):
    """A small file. A confirmation carries it along as text."""

    widget = _FileOrText

    def __init__(self, most_bytes: int, **options: Any) -> None:
        super().__init__(**options)
        self._most_bytes = most_bytes

    def to_python(self, value: Any) -> CarriedFile | None:
        if isinstance(value, str):
            content, _, name = (from_base64(part) or b"" for part in value.partition(" "))
            file = CarriedFile(name.decode(errors="replace"), content)
        else:
            file = value and CarriedFile(value.name, value.read(self._most_bytes + 1))
        if file and len(file.content) > self._most_bytes:
            raise forms.ValidationError(f"The file is larger than the limit of {self._most_bytes:,} bytes.")
        return file if file and file.content else None
