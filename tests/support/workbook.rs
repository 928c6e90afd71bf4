//! Builds `.xlsx` files from their XML.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

/// Style 1 is struck out, 2 groups thousands, and 3 is a date. Conditional format 1 strikes out.
const STYLES: &str = r#"<styleSheet><fonts><font><b/></font><font><strike/></font></fonts><cellXfs>
    <xf numFmtId="0" fontId="0"/><xf numFmtId="0" fontId="1"/><xf numFmtId="3" fontId="0"/><xf numFmtId="14" fontId="0"/>
    </cellXfs><dxfs><dxf><font><b/></font></dxf><dxf><font><strike/></font></dxf></dxfs></styleSheet>"#;

/// A row whose cells are parted by `|`. A cell that starts with `>` or a blank is the rest of its own XML.
fn row(number: u32, cells: &str) -> String {
    let cell = |(column, value): (char, &str)| match value.chars().next() {
        None => String::new(),
        Some('>' | ' ') => format!(r#"<c r="{column}{number}"{value}</c>"#),
        _ => format!(r#"<c r="{column}{number}" t="inlineStr"><is><t>{value}</t></is></c>"#),
    };
    format!(r#"<row r="{number}">{}</row>"#, ('A'..).zip(cells.split('|')).map(cell).collect::<String>())
}

pub fn worksheet(rows: &[(u32, &str)], merged: &str) -> String {
    let rows: String = rows.iter().map(|&(number, cells)| row(number, cells)).collect();
    format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merged}</mergeCells></worksheet>")
}

pub fn workbook(sheets: &[(&str, String)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: &str| {
        let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        archive.start_file(name, options).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let (mut listed, mut links) = (String::new(), String::new());
    for (name, text) in sheets {
        add(&format!("xl/worksheets/{name}.xml"), text);
        listed += &format!(r#"<sheet name="{name}" r:id="{name}"/>"#);
        links += &link(name, "worksheet", &format!("worksheets/{name}.xml"));
    }
    add("_rels/.rels", &format!("<Relationships>{}</Relationships>", link("a", "officeDocument", "xl/workbook.xml")));
    add("xl/workbook.xml", &format!("<workbook><sheets>{listed}</sheets></workbook>"));
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>"));
    add("xl/styles.xml", STYLES);
    archive.finish().unwrap().into_inner()
}
