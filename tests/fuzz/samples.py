"""Small, made-up files of every kind. Tests read them, and the fuzzer starts from them."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import zstandard

FASTA = """\
; made for the tests
>sp|P11111|ONE_HUMAN First protein OS=Homo sapiens OX=9606 GN=ONE PE=1 SV=2
MKWVTFISLL
LLFSSAYSR
>rev_sp|P11111|ONE_HUMAN First protein OS=Homo sapiens OX=9606
rsyassflll lsiftvwkm*
>NP_1.1 kinase [Mus musculus]
MEEPQSDPSV
>ENSP1.2 pep chromosome:1 gene_symbol:TP53 description:tumor protein [Source:HGNC]
MDDLMLSPDD
>Q1 TREMBL:Q1 Tax_Id=9913 Gene_Symbol=KRT1 Keratin
MSRQFSSRSG
"""

TEXT = """\
ID   ONE_HUMAN               Reviewed;          30 AA.
AC   P11111; Q22222;
AC   Q33333;
DT   21-JUL-1986, integrated into UniProtKB/Swiss-Prot.
DT   24-JAN-2024, entry version 7.
DE   RecName: Full=First protein {ECO:0000305};
DE            EC=3.4.21.- {ECO:0000269|PubMed:1};
DE   AltName: Full=Another name;
DE   Contains:
DE     RecName: Full=Light chain;
DE   Contains:
DE     RecName: Full=Heavy chain;
GN   Name=ONE {ECO:0000303|PubMed:1,
GN   ECO:0000303|PubMed:2}; Synonyms=UNO, EINS; ORFNames=F1;
OS   Homo sapiens (Human).
OC   Eukaryota.
OX   NCBI_TaxID=9606 {ECO:0000313|EMBL:A1};
OH   NCBI_TaxID=10090; Mus musculus (Mouse).
RN   [1] {ECO:0000313|EMBL:A1}
RT   ;
CC   -!- ALTERNATIVE PRODUCTS:
CC       Event=Alternative splicing; Named isoforms=4;
CC       Name=1;
CC         IsoId=P11111-1; Sequence=Displayed;
CC       Name=Short; Synonyms=S;
CC         IsoId=P11111-2; Sequence=VSP_000002,
CC                                  VSP_000001;
CC       Name=3;
CC         IsoId=P99999-1; Sequence=External;
CC       Name=4;
CC         IsoId=P11111-4; Sequence=Not described;
DR   EMBL; A1; A2.1; -; mRNA.
DR   Proteomes; UP000005640; Chromosome 1.
DR   Proteomes; UP000000002; Chromosome 1.
DR   GO; GO:0005737; C:cytoplasm; IDA:UniProtKB.
DR   InterPro; IPR000719; Prot_kinase_dom.
FT   DOMAIN          <1..>12
FT                   /note="Protein
FT                   kinase"
FT                   /evidence="ECO:0000255"
FT   BINDING         5
FT                   /ligand="ATP"
FT                   /ligand_note="not a domain's note"
FT   TRANSMEM        14..20
FT   TOPO_DOM        ?..30
FT   DOMAIN          P11111-2:2..6
FT                   /note="Only here"
FT   VAR_SEQ         2..4
FT                   /note="KWV -> GG
FT                   GG (in isoform Short)"
FT                   /id="VSP_000001"
FT   VAR_SEQ         21..30
FT                   /note="Missing (in isoform Short)"
FT                   /id="VSP_000002"
SQ   SEQUENCE   30 AA;  3000 MW;  0123456789ABCDEF CRC64;
     MKWVTFISLL LLFSSAYSRG VFRRDAHKSE
//
"""

OLD_TEXT = """\
ID   TWO_YEAST      STANDARD;      PRT;    10 AA.
AC   P22222;
DT   01-FEB-1995 (Rel. 31, Last annotation update)
DE   Second protein (EC 1.1.1.1)
DE   (Alias).
GN   (TWO1 OR TWO) AND Su(var)2.
OS   Saccharomyces cerevisiae (Baker's yeast).
OX   NCBI_TaxID=4932, 4931,
OX   4930;
**   an internal remark
FT   TRANSMEM      2      5       Helical; Name=1;
FT                                (Potential). {ECO:0000255}.
FT   DOMAIN       ?7     10
FT   INTRAMEM      3      ?       Unknown end.
SQ   SEQUENCE   10 AA;  1000 MW;  01234567 CRC32;
     MSTNPKPQRK
//
"""

XML = """\
<?xml version="1.0" encoding="UTF-8"?>
<uniprot xmlns="http://uniprot.org/uniprot">
<entry dataset="Swiss-Prot" modified="2024-01-24">
<accession>P11111</accession><accession>Q22222</accession><accession>Q33333</accession>
<name>ONE_HUMAN</name>
<protein>
<recommendedName><fullName>First protein</fullName><ecNumber>3.4.21.-</ecNumber></recommendedName>
<component><recommendedName><fullName>Light chain</fullName></recommendedName></component>
<component><recommendedName><fullName>Heavy chain</fullName></recommendedName></component>
</protein>
<gene><name type="primary">ONE</name><name type="synonym">UNO</name><name type="synonym">EINS</name>
<name type="ORF">F1</name></gene>
<organism><name type="scientific">Homo sapiens</name><dbReference type="NCBI Taxonomy" id="9606"/></organism>
<organismHost><dbReference type="NCBI Taxonomy" id="10090"/></organismHost>
<comment type="alternative products">
<isoform><id>P11111-1</id><name>1</name><sequence type="displayed"/></isoform>
<isoform><id>P11111-2</id><name>Short</name><sequence type="described" ref="VSP_2 VSP_1"/></isoform>
</comment>
<dbReference type="Proteomes" id="UP000005640"/><dbReference type="Proteomes" id="UP000000002"/>
<dbReference type="GO" id="GO:0005737"><property type="term" value="C:cytoplasm"/></dbReference>
<dbReference type="InterPro" id="IPR000719"><property type="entry name" value="Prot_kinase_dom"/>
</dbReference>
<feature type="domain" description="Protein kinase" evidence="1">
<location><begin position="1" status="less than"/><end position="12"/></location></feature>
<feature type="transmembrane region"><location><begin position="14"/><end position="20"/></location></feature>
<feature type="topological domain"><location><begin status="unknown"/><end position="30"/></location>
</feature>
<feature type="domain" description="Only here">
<location sequence="P11111-2"><begin position="2"/><end position="6"/></location></feature>
<feature type="splice variant" id="VSP_1"><original>KWV</original><variation>GGGG</variation>
<location><begin position="2"/><end position="4"/></location></feature>
<feature type="splice variant" id="VSP_2"><location><begin position="21"/><end position="30"/></location>
</feature>
<evidence type="ECO:0000255" key="1"/>
<sequence length="30">MKWVTFISLLLLFSSAYSRGVFRRDAHKSE</sequence>
</entry>
<copyright>Made up</copyright>
</uniprot>
"""

TAXA = 'Our taxa\nid\tname\tparent\trank\n-10\t"Isolate ""A"""\t837\tstrain\n-11\tBin 7\t-10\t\n'

DELETIONS = """\
----------------------------------------
Description: Deleted accession numbers
Name:        delac_sp.txt
----------------------------------------
An entry such as P12345 may be withdrawn.
______
A0A000AAA1
P00001

----------------------------------------
Copyright notice
----------------------------------------
"""


def dmp(*rows):
    return "".join("\t|\t".join(map(str, row)) + "\t|\n" for row in rows)


TAXDUMP = {
    "nodes.dmp": dmp((1, 1, "no rank", ""), (2, 1, "domain", ""), (9000, 2, "species", "")),
    "names.dmp": dmp(
        (1, "root", "", "scientific name"),
        (2, "eubacteria", "", "common name"),
        (2, "Bacteria", "Bacteria <bacteria>", "scientific name"),
        (9000, "Exemplum primum", "", "scientific name"),
    ),
    "merged.dmp": dmp((7, 9000)),
}


def tar_of(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return packed.getvalue()


def zip_of(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


COMPRESSORS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=1),
    "zstd": zstandard.compress,
}
PACKERS = {
    **COMPRESSORS,
    "zip": lambda data: zip_of({"inner": data}),
    "tar.gz": lambda data: gzip.compress(tar_of({"inner": data}), mtime=0),
}
