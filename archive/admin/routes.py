"""The desk's own pages under /admin/: route, view and name."""

from archive.admin import decision_pages, issuer_pages, own_key_pages, receipt_page, upload_page

ROUTES = (
    ("receipts/<receipt_id>/", receipt_page.show, "receipt"),
    ("receipts/<receipt_id>/reverify/", receipt_page.reverify_now, "receipt_reverify"),
    ("receipts/<receipt_id>/download/", receipt_page.download, "receipt_download"),
    ("receipts/<receipt_id>/proof/", receipt_page.download_proof, "receipt_proof"),
    ("receipts/<receipt_id>/add-proof/", receipt_page.upload_proof, "receipt_add_proof"),
    (
        "receipts/<receipt_id>/received/<int:number>/<slug:part>/",
        receipt_page.download_received,
        "receipt_received",
    ),
    ("receipts/<receipt_id>/check-file/", receipt_page.check_file, "receipt_check_file"),
    ("upload/", upload_page.upload, "upload"),
    ("own-keys/", own_key_pages.own_keys, "own_keys"),
    ("own-keys/rotate/", own_key_pages.rotate, "rotate"),
    ("own-keys/roll-back/", own_key_pages.roll_back, "roll_back"),
    ("own-keys/approve/", own_key_pages.approve, "approve_rotation"),
    ("own-keys/cancel/", own_key_pages.cancel, "cancel_rotation"),
    ("own-keys/earlier/", own_key_pages.earlier, "earlier_keys"),
    ("own-keys/revoke/", decision_pages.revoke_own_key, "revoke_own"),
    ("own-keys/reseal/", own_key_pages.campaign, "campaign"),
    ("issuers/", issuer_pages.issuers, "issuers"),
    ("issuers/import/", issuer_pages.import_keys, "import_keys"),
    ("issuers/watch/", issuer_pages.watch_url, "watch_url"),
    ("issuers/sources/<int:number>/remove/", issuer_pages.unwatch_url, "unwatch_url"),
    ("issuers/events/<slug:digest>/download/<slug:part>/", issuer_pages.download_event, "key_event"),
    ("issuers/events/<slug:digest>/accept/", decision_pages.accept, "accept"),
    ("issuers/<int:number>/", issuer_pages.issuer, "issuer"),
    ("issuers/<int:number>/overlap/<slug:setting>/", decision_pages.set_overlap, "overlap"),
    ("issuers/<int:number>/revoke/", decision_pages.revoke, "revoke"),
    ("issuers/<int:number>/suspects/", decision_pages.suspect_list, "suspects"),
)
