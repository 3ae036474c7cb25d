"""A real session of a real server, over the protocol that a browser speaks, but far lighter."""

import time
from urllib.parse import urlencode

import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from tests.helpers import name_of


def _name(identifier):
    return name_of(identifier.split("-", 2)[-1])


class Visitor:
    def __init__(self, url, page="", **link):
        address = f"ws{url.removeprefix('http')}/_stcore/stream"
        self._connection = connect(
            address, origin=url, proxy=None, max_size=None, ping_interval=None
        )
        self._url, self._hash = url, ""
        self._page, self._query = page, urlencode(link | {"v": 2})
        self._widgets, self._polled, self.elements = {}, None, {}
        self.received = b""

    def __enter__(self):
        self._socket = self._connection.__enter__()
        self.run()
        return self

    def __exit__(self, *error):
        self._connection.__exit__(*error)

    def go_to(self, page):
        self._page, self._hash = page, ""
        return self.run()

    def widget(self, key):
        """The widget that now shows a choice."""
        return self._widgets[key]

    def set(self, key, value, by_poll=False, widget=None):
        message = BackMsg()
        state = message.rerun_script.widget_states.widgets.add()
        kind, state.id, message.rerun_script.fragment_id = widget or self.widget(key)
        if by_poll:
            assert self._polled
            message.rerun_script.fragment_id = self._polled
        if isinstance(value, list):
            state.string_array_value.data.extend(value)
        elif kind in ("checkbox", "popover"):
            state.bool_value = value
        elif kind == "slider":
            state.double_array_value.data.append(value)
        elif kind == "button":
            state.trigger_value = value
        elif kind == "number_input":
            state.double_value = value
        else:
            state.string_value = value
        return self.run(message)

    def upload(self, key, name, content):
        asking = BackMsg()
        asking.file_urls_request.file_names.append(name)
        asking.file_urls_request.request_id = asking.file_urls_request.session_id = self._session
        self._socket.send(asking.SerializeToString())
        while not (answer := ForwardMsg.FromString(self._socket.recv(60))).HasField(
            "file_urls_response"
        ):
            pass
        (place,) = answer.file_urls_response.file_urls
        with requests.Session() as web:
            web.trust_env = False
            token = web.get(f"{self._url}/_stcore/health").cookies["_streamlit_xsrf"]
            files, headers = {"file": (name, content)}, {"X-Xsrftoken": token}
            web.put(self._url + place.upload_url, files=files, headers=headers).raise_for_status()
        message = BackMsg()
        state = message.rerun_script.widget_states.widgets.add(id=self._widgets[key][1])
        state.file_uploader_state_value.uploaded_file_info.add(
            file_id=place.file_id, name=name, size=len(content), file_urls=place
        )
        return self.run(message)

    def keys(self, start):
        """The keys that start so, of the controls seen so far."""
        return [key for key in self._widgets if key.startswith(start)]

    def of_kind(self, kind):
        return [getattr(each, kind) for each in self.elements.values() if each.HasField(kind)]

    @property
    def messages(self):
        return " ".join(each.body for each in self.of_kind("html"))

    def poll(self):
        """What a progress bar does. Return whether there is still one."""
        if self._polled:
            time.sleep(self._pause)
            message = BackMsg()
            message.rerun_script.fragment_id, message.rerun_script.is_auto_rerun = (
                self._polled,
                True,
            )
            self.run(message)
        return bool(self._polled)

    def finish(self):
        while self.poll():
            pass

    def run(self, message=None):
        """Return the seconds until the script has run."""
        message = message or BackMsg()
        message.rerun_script.page_name, message.rerun_script.query_string = self._page, self._query
        message.rerun_script.page_script_hash = self._hash
        start, partly = time.perf_counter(), bool(message.rerun_script.fragment_id)
        self._socket.send(message.SerializeToString())
        while True:
            self.received += (content := self._socket.recv(120))
            answer = ForwardMsg.FromString(content)
            match answer.WhichOneof("type"):
                case "new_session" if partly:
                    partly = False
                case "new_session":  # the whole page starts again
                    self._session = answer.new_session.initialize.session_id
                    self._polled, self.elements = None, {}
                case "navigation":
                    self._hash = answer.navigation.page_script_hash
                case "auto_rerun":
                    self._polled = answer.auto_rerun.fragment_id
                    self._pause = answer.auto_rerun.interval
                case "page_info_changed":
                    self._query = answer.page_info_changed.query_string
                case "delta" if answer.delta.HasField("new_element"):
                    self._take(tuple(answer.metadata.delta_path), answer.delta)
                case "delta" if identifier := answer.delta.add_block.popover.id:
                    self._widgets[_name(identifier)] = "popover", identifier, ""
                case "script_finished" if answer.script_finished != answer.FINISHED_EARLY_FOR_RERUN:
                    return time.perf_counter() - start

    def _take(self, place, delta):
        kind = (element := delta.new_element).WhichOneof("type")
        assert kind != "exception", element
        self.elements[place] = element
        if identifier := getattr(getattr(element, kind), "id", ""):
            self._widgets[_name(identifier)] = (
                kind,
                identifier,
                delta.fragment_id,
            )
