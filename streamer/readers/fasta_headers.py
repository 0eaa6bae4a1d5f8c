"""What a FASTA header says, in the dialects of UniProt, NCBI, Ensembl, contaminant lists and decoy makers."""

import re

from msgspec import Struct

from schemas.protein import DECOY_PREFIX

_DECOY_WORD = r"(?:decoy\d*|rev(?:erse|ersed)?|xxx|shuffled?|random|scrambled)"
# Names of real proteins. REV_HV1H2 and its kin are UniProt's for the Rev protein of lentiviruses.
_ONLY_LOOKS_MARKED = (
    r"(?-i:REV_(?:HV[12]|SIV|FIV|BIV|EIAV|CAEV|VILV|OMVV)[A-Z0-9]{0,2}\b)"
    r"|rev[_-](?:erb|protein)|reverse[_-](?:transcriptase|gyrase)"
)
_DECOY_PREFIX = re.compile(
    rf"(?:CON__)?(?!{_ONLY_LOOKS_MARKED})(?:{_DECOY_WORD}(?:_+|[-:|]|[.\s]*(?=(?:sp|tr)\|))"
    r"|###(?:rev|rnd)###|##|(?-i:RRRRR(?=[a-z]|\S*\|)|DECOY(?:\s+(?!RECEPTOR))?(?=\S)))",
    re.IGNORECASE,
)
_DECOY_SUFFIX = re.compile(r"[_-](?:decoy|reversed|shuffled)\Z", re.IGNORECASE)
_DECOY_ACCESSION = re.compile(rf"[A-Z0-9]{{6,10}}(?:-[0-9]+)?[_.-]{_DECOY_WORD}", re.IGNORECASE)
_DECOY_NAME = re.compile(
    r"(?:DECOY|REVERSED|SHUFFLED)\b(?![ -]RECEPTOR)"
    r"|(?i:(?:decoy|reversed|shuffled|randomized) sequence\b|reversed protein\b)"
)
_DECOY_ENDINGS = (" DECOY", "REVERSED", "(decoy)", "(reversed)")
_DECOY_ENTRY_NAME = re.compile(
    rf"({_DECOY_WORD}_+)[^_]+_[^_]+|[^_]+_[^_-]+([_-]{_DECOY_WORD})", re.IGNORECASE
)
_UNIPROT_ID = re.compile(r"(sp|tr)\|([^|\s]+)\|(\S*)")
_AS_UNIPROT_WRITES_IT = re.compile(
    r"(?:(sp|tr)\|([A-Z][0-9][A-Z0-9]++(?:-[0-9]++)?)\|([A-Z0-9]++_(?!DECOY)[A-Z0-9]{1,5}+)|([\w.]++))"
    r" ([^=]*) (?:OS=([^=]*) )?OX=([0-9]++)(?: GN=([^=\s]++))?(?: PE=[0-9])?(?: SV=[0-9]++)?"
)
_FIELD = re.compile(r"(?:^|\s)\\?(OS|OX|GN|PE|SV|Tax|TaxID|Tax_Id|NcbiTaxId|RepID|n(?==\d+ Tax=))=")
_TAXON_FIELDS = ("OX", "TaxID", "Tax_Id", "NcbiTaxId")
_NUMBER = re.compile(r"-?[0-9]+")
_NCBI_MODIFIER = re.compile(r"\[(\w+)=((?:[^\[\]]++|\[[^\[\]]*+\])*+)\]")
_LAST_BRACKETS = re.compile(r"\[((?:[^\[\]]++|\[[^\[\]]*+\])++)\]\Z")
_ENSEMBL_GENE = re.compile(r" gene_symbol:(\S+)")
_ENSEMBL_DESCRIPTION = re.compile(r" description:(.*)")
_CONTAMINANT_GENE = re.compile(r"Gene_Symbol=(\S+) *")
_CONTAMINANT_ORGANISM = re.compile(r"(?:\S+ )?\(([A-Z][a-z]+ [a-z]+)\) ")


class Header(Struct, gc=False):
    accession: str
    is_reviewed: bool | None = None
    entry_name: str = ""
    name: str = ""
    organism: str | None = None
    taxon: str | None = None
    gene: str | None = None
    is_decoy: bool = False


def parse_header(line: str) -> Header:
    """`line` comes without its `>`. Any text is a header, though its accession may be empty."""
    header = _parse(line)
    if not header.is_decoy and (
        _DECOY_NAME.match(header.name)
        or header.name.endswith(_DECOY_ENDINGS)
        or line.rstrip().endswith(_DECOY_ENDINGS)
    ):
        header.is_decoy, header.accession = True, header.accession and DECOY_PREFIX + header.accession
    return header


def _parse(line: str) -> Header:
    if (usual := _AS_UNIPROT_WRITES_IT.fullmatch(line)) and line.isprintable():
        section, accession, entry_name, other_id, name, organism, taxon, gene = usual.groups()
        if section:
            return Header(accession, section == "sp", entry_name, name.strip(), organism, taxon, gene)
        if other_id and not _DECOY_PREFIX.match(line):
            return Header(other_id, None, "", name.strip(), organism, taxon, gene, _is_marked(other_id))
    # NCBI's nr joins the headers of identical sequences with Control-A.
    line = line.partition("\x01")[0].replace("\t", " ").replace("\u00a0", " ").strip()
    prefix = decoy[0] if (decoy := _DECOY_PREFIX.match(line)) else ""
    if uniprot := _UNIPROT_ID.match(line, len(prefix)):
        header = _uniprot_id(prefix, *uniprot.groups())
        description = line[uniprot.end() :].strip()
    else:
        if prefix[-1:].isspace():
            line = f"{prefix.rstrip()}_{line[len(prefix) :]}"
        accession, description, *_ = [*line.split(maxsplit=1), "", ""]
        header = Header(accession, is_decoy=bool(prefix or _DECOY_SUFFIX.search(accession)))
        if "|" in accession and not header.is_decoy:
            header.is_decoy = _is_marked(accession.split("|", 2)[1])
    if description:
        _describe(header, description)
    return header


def _is_marked(accession: str) -> bool:
    return bool(_DECOY_PREFIX.match(accession) or _DECOY_SUFFIX.search(accession))


def _uniprot_id(prefix: str, section: str, accession: str, entry_name: str) -> Header:
    """Wherever a decoy's mark stands, it ends up in the accession, which so differs from its target's."""
    if prefix[-1:].isspace():
        prefix = prefix.rstrip() + "_"
    is_decoy = bool(prefix or _DECOY_ACCESSION.fullmatch(accession)) or _is_marked(accession)
    if not is_decoy and (marked := _DECOY_ENTRY_NAME.fullmatch(entry_name)):
        is_decoy, prefix, accession = True, marked[1] or "", accession + (marked[2] or "")
    elif not is_decoy and (suffix := _DECOY_SUFFIX.search(entry_name)):
        is_decoy, accession = True, accession + suffix[0]
    return Header(prefix + accession, section == "sp", entry_name, is_decoy=is_decoy)


def _describe(header: Header, description: str) -> None:
    name, *rest = _FIELD.split(description, maxsplit=20)
    fields = {key: value.strip() for key, value in zip(rest[-2::-2], rest[::-2], strict=True)}
    stated = (_NUMBER.match(fields[key]) for key in _TAXON_FIELDS if key in fields)
    header.taxon = next((number[0] for number in stated if number), None)
    header.organism = fields.get("OS") or fields.get("Tax")
    header.gene = fields.get("GN")
    header.name = name.strip()
    if "Tax_Id" in fields:
        _describe_contaminant(header, fields["Tax_Id"].partition(" ")[2])
    elif fields:
        return
    elif name.startswith(("pep ", "pep:")):
        header.gene = gene[1] if (gene := _ENSEMBL_GENE.search(name)) else None
        described = _ENSEMBL_DESCRIPTION.search(name)
        header.name = described[1].partition(" [Source:")[0] if described else ""
    elif organism := _CONTAMINANT_ORGANISM.match(name):
        header.organism, header.name = organism[1], name[organism.end() :]
    elif name.endswith("]") and header.is_reviewed is None:
        _describe_ncbi(header, name)


def _describe_contaminant(header: Header, rest: str) -> None:
    """MaxQuant's list has the IPI form: `Tax_Id=9606 Gene_Symbol=KRT73 Keratin-73`."""
    if gene := _CONTAMINANT_GENE.match(rest):
        header.gene = None if gene[1] == "-" else gene[1]
        rest = rest[gene.end() :]
    header.name = rest or header.name


def _describe_ncbi(header: Header, description: str) -> None:
    if modifiers := dict(_NCBI_MODIFIER.findall(description)):
        header.organism, header.gene = modifiers.get("organism"), modifiers.get("gene")
        header.name = modifiers.get("protein") or _NCBI_MODIFIER.sub("", description).strip()
    elif organism := _LAST_BRACKETS.search(description):
        header.organism, header.name = organism[1], description[: organism.start()].strip()
