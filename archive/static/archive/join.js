// An invitation's secret follows the # of its link, where no server's log sees it. This posts it.
function postSecret() {
  if (location.hash.length < 2) return;
  const form = document.getElementById("invitation");
  form.elements.link.value = location.hash;
  history.replaceState(null, "", location.pathname);
  form.submit();
}

addEventListener("hashchange", postSecret);
postSecret();
