"""The OpenAPI description is true."""

import asyncio
import re
import sys

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


async def test_schemathesis_finds_no_500_and_no_reply_off_its_schema(indexed_api, tmp_path):
    process = await asyncio.create_subprocess_exec(
        *(
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            str(indexed_api.client.make_url("/v1/openapi.json")),
        ),
        *("--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "8", "--seed", "1"),
        *("--suppress-health-check", "all", "--no-color", "--request-timeout", "120"),
        cwd=tmp_path,
        stdout=asyncio.subprocess.PIPE,
    )
    report = (await process.communicate())[0].decode()
    assert process.returncode == 0, report
    paths = (await indexed_api.get("/v1/openapi.json"))["paths"]
    assert f"Tested: {sum(map(len, paths.values()))}" in report


async def test_the_reference_page_loads_everything_from_this_server(api):
    links = re.findall(r'(?:href|src)="(?!data:)([^"]+)"|url: "([^"]+)"', await api.get("/v1/docs"))
    assert len(links) == 3
    for link in links:
        assert await api.get(f"/v1/{''.join(link)}")
